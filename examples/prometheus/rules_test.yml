# promtool test rules rules_test.yml
rule_files: [rules.yml]

tests:
  - name: an odd reading alerts while it is fresh, and a silence alerts after ten minutes
    interval: 1m
    input_series:
      - { series: 'gcvstream_stream_surprise{job="gcvstream", stream="boiler"}', values: "0.4 -2.9 -400x20" }
      - { series: 'gcvstream_stream_age_seconds{job="gcvstream", stream="boiler"}', values: "0 0 0+60x20" }
    alert_rule_test:
      - { eval_time: 1m, alertname: OddReading }
      - eval_time: 2m
        alertname: OddReading
        exp_alerts:
          - exp_labels: { job: gcvstream, stream: boiler }
            exp_annotations: { summary: boiler read 400 standard deviations off its prediction }
      - { eval_time: 20m, alertname: OddReading }
      - { eval_time: 10m, alertname: GoneQuiet }
      - eval_time: 20m
        alertname: GoneQuiet
        exp_alerts:
          - exp_labels: { job: gcvstream, stream: boiler }
            exp_annotations: { summary: boiler has had no sample for 18m 0s }

  - name: a disk alerts if it is full, or will be within a day
    interval: 1m
    input_series:
      - { series: 'gcvstream_stream_value{job="gcvstream-disks", stream="disk.soon"}', values: "97x20" }
      - { series: 'gcvstream_stream_seconds_to_level{job="gcvstream-disks", stream="disk.soon"}', values: "7200x20" }
      - { series: 'gcvstream_stream_value{job="gcvstream-disks", stream="disk.later"}', values: "80x20" }
      - { series: 'gcvstream_stream_seconds_to_level{job="gcvstream-disks", stream="disk.later"}', values: "400000x20" }
      - { series: 'gcvstream_stream_value{job="gcvstream-disks", stream="disk.never"}', values: "20x20" }
      - { series: 'gcvstream_stream_value{job="gcvstream-disks", stream="disk.full"}', values: "100.2x20" }
      - { series: 'gcvstream_stream_seconds_to_level{job="gcvstream-disks", stream="disk.full"}', values: "0x20" }
    alert_rule_test:
      - { eval_time: 5m, alertname: FullWithinADay }
      - eval_time: 15m
        alertname: FullWithinADay
        exp_alerts:
          - exp_labels: { job: gcvstream-disks, stream: disk.soon }
            exp_annotations: { summary: disk.soon will be full in 2h 0m 0s }
          - exp_labels: { job: gcvstream-disks, stream: disk.full }
            exp_annotations: { summary: disk.full will be full in 0s }
