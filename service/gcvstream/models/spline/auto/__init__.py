"""`"auto": true`: a spline that needs no setting."""
