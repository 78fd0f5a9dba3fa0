rule_files: [rules.yml]

scrape_configs:
  # Every stream's value, surprise and age.
  - job_name: gcvstream
    params:
      streams: ["true"]
    static_configs:
      - targets: ["127.0.0.1:8000"]

  # The time until disks are 100% full. It takes a forecast for each stream, so it has a job of its own.
  - job_name: gcvstream-disks
    scrape_interval: 2m
    scrape_timeout: 30s
    params:
      streams: ["true"]
      prefix: ["disk"]
      level: ["100"]
      direction: ["above"]
      within: ["7d"]
    static_configs:
      - targets: ["127.0.0.1:8000"]
