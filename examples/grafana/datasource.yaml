# Goes in Grafana's provisioning/datasources folder, with the Infinity plugin installed.
#
# Untested with Grafana itself. The tests request the address in dashboard.json as Grafana would fill it in.
apiVersion: 1
datasources:
  - name: gcvstream
    uid: gcvstream
    type: yesoreyeram-infinity-datasource
    jsonData:
      # Infinity's own bearer setting refuses to run without a token. This header does no harm when it has none.
      httpHeaderName1: Authorization
      allowedHosts:
        - http://127.0.0.1:8000
    secureJsonData:
      httpHeaderValue1: Bearer ${GCVSTREAM_READ_TOKEN}
