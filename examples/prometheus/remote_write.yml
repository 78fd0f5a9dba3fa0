# Sends a few of Prometheus's own metrics to gcvstream:  prometheus --config.file=remote_write.yml

global:
  scrape_interval: 15s

scrape_configs:
  - job_name: prometheus
    static_configs:
      - targets: ["127.0.0.1:9090"]

remote_write:
  - url: http://127.0.0.1:8000/api/v1/write
    # If the server has a token:
    # authorization: { credentials_file: /etc/prometheus/gcvstream-token }

    # Every series becomes a stream, so name the ones you want.
    write_relabel_configs:
      - source_labels: [__name__]
        regex: up|process_.*|prometheus_http_requests_total
        action: keep
