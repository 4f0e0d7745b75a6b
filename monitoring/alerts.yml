# What each alert means, and what to do: docs/guides/monitoring.md
groups:
  - name: radiofix
    rules:
      - alert: RadiofixDown
        expr: up{job="radiofix"} == 0 or absent(up{job="radiofix"})
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: radiofix does not answer
          description: See `systemctl status radiofix` on {{ or $labels.instance "the gateway" }}.

      # Longer than the first start takes on a small board.
      - alert: RadiofixUnhealthy
        expr: radiofix_healthy == 0
        for: 20m
        labels:
          severity: warning
        annotations:
          summary: radiofix reports a problem
          description: http://{{ $labels.instance }}/healthz says what is wrong.

      # The mean also catches a connection that keeps coming and going.
      - alert: RadiofixDisconnected
        expr: avg_over_time(radiofix_connected[5m]) < 0.5
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: radiofix has lost {{ $labels.connection }}
          description: The journal on {{ $labels.instance }} names the likely cause.

      - alert: RadiofixBlocked
        expr: avg_over_time(radiofix_problem{cause=~"input|refused|silence|output"}[5m]) > 0.5
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: radiofix is connected, but nothing gets through ({{ $labels.cause }})
          description: http://{{ $labels.instance }}/healthz says what is wrong.

      # A takeover, or the election of a server, is over in seconds.
      - alert: RadiofixClusterTrouble
        expr: avg_over_time(radiofix_problem{cause="cluster"}[5m]) > 0.5
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: radiofix reaches NATS, but its cluster does not work as it should
          description: http://{{ $labels.instance }}/healthz says what is wrong.

      # An empty site silences every sensor, so the others must be hearing something.
      - alert: RadiofixSensorSilent
        expr: >-
          time() - radiofix_sensor_last_heard_timestamp_seconds > 300
          and on (job, instance) rate(radiofix_readings_total[5m]) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Sensor {{ $labels.sensor }} is silent
          description: Other sensors of {{ $labels.instance }} are heard. Check its power and its network.

      # A residual keeps its last value while a sensor is silent, and then says nothing new.
      - alert: RadiofixSensorDrifting
        expr: >-
          (
            abs(avg_over_time(radiofix_sensor_rssi_residual_decibels[30m])) > 6
            or abs(avg_over_time(radiofix_sensor_bearing_residual_degrees[30m])) > 15
            or avg_over_time(radiofix_sensor_weight_ratio[30m]) < 0.5
          )
          and rate(radiofix_sensor_readings_total[30m]) > 0
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: Sensor {{ $labels.sensor }} disagrees with the others
          description: Check whether it has been moved, turned or covered.

      - alert: RadiofixShedding
        expr: rate(radiofix_dropped_readings_total{reason="overload"}[2m]) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: radiofix sheds readings
          description: More arrive than {{ $labels.instance }} can track. Exclude targets that nobody needs.

      # A reading waits up to filter.interval for its step. With an interval above 0.5 s, raise this limit.
      - alert: RadiofixLatencyHigh
        expr: histogram_quantile(0.95, rate(radiofix_latency_seconds_bucket[5m])) > 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: radiofix publishes late
          description: Over 5% of readings take more than 1 s. Check the load on {{ $labels.instance }}.
