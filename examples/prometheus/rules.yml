groups:
  - name: gcvstream
    rules:
      # Normal noise passes 6 about once in 500 million readings. The newest reading of a quiet stream is old news.
      - alert: OddReading
        expr: >-
          abs(gcvstream_stream_surprise{job="gcvstream"}) > 6
          and gcvstream_stream_age_seconds < 600
        annotations:
          summary: '{{ $labels.stream }} read {{ printf "%.0f" $value }} standard deviations off its prediction'

      - alert: GoneQuiet
        expr: gcvstream_stream_age_seconds{job="gcvstream"} > 600
        annotations:
          summary: "{{ $labels.stream }} has had no sample for {{ humanizeDuration $value }}"

      # The scrape asks for direction=above, so a disk that is at or past the level is 0 seconds away.
      - alert: FullWithinADay
        expr: gcvstream_stream_seconds_to_level{job="gcvstream-disks"} < 86400
        for: 10m
        annotations:
          summary: "{{ $labels.stream }} will be full in {{ humanizeDuration $value }}"
