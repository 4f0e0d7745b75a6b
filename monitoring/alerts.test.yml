# promtool test rules monitoring/alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a restart is quiet, and an outage is not
    interval: 1m
    input_series:
      - series: up{job="radiofix", instance="gw"}
        values: 1 0 1 1 0x10
    alert_rule_test:
      - {eval_time: 2m, alertname: RadiofixDown}
      - {eval_time: 5m, alertname: RadiofixDown}
      - eval_time: 7m
        alertname: RadiofixDown
        exp_alerts:
          - exp_labels: {job: radiofix, instance: gw, severity: critical}
            exp_annotations:
              summary: radiofix does not answer
              description: See `systemctl status radiofix` on gw.

  - name: a daemon that is not scraped at all is down
    interval: 1m
    input_series: []
    alert_rule_test:
      - eval_time: 3m
        alertname: RadiofixDown
        exp_alerts:
          - exp_labels: {job: radiofix, severity: critical}
            exp_annotations:
              summary: radiofix does not answer
              description: See `systemctl status radiofix` on the gateway.

  - name: a takeover is quiet, and a cluster that stays in trouble is not
    interval: 1m
    input_series:
      - series: radiofix_problem{job="radiofix", instance="gw", cause="cluster"}
        values: 0x4 1 0x9 1x15
    alert_rule_test:
      - {eval_time: 8m, alertname: RadiofixClusterTrouble}
      - eval_time: 25m
        alertname: RadiofixClusterTrouble
        exp_alerts:
          - exp_labels: {job: radiofix, instance: gw, cause: cluster, severity: critical}
            exp_annotations:
              summary: radiofix reaches NATS, but its cluster does not work as it should
              description: http://gw/healthz says what is wrong.

  - name: a slow first start is quiet, and a lasting problem is not
    interval: 1m
    input_series:
      - series: radiofix_healthy{job="radiofix", instance="gw"}
        values: 0x14 1x4 0x30
    alert_rule_test:
      - {eval_time: 14m, alertname: RadiofixUnhealthy}
      - eval_time: 45m
        alertname: RadiofixUnhealthy
        exp_alerts:
          - exp_labels: {job: radiofix, instance: gw, severity: warning}
            exp_annotations:
              summary: radiofix reports a problem
              description: http://gw/healthz says what is wrong.

  - name: a lost port is named, and a broker's restart is not
    interval: 1m
    input_series:
      - series: radiofix_connected{job="radiofix", instance="gw", connection="mqtt"}
        values: 1x9 0 1x10
      - series: radiofix_connected{job="radiofix", instance="gw", connection="/dev/ttyUSB0"}
        values: 1x9 0x10
    alert_rule_test:
      - {eval_time: 11m, alertname: RadiofixDisconnected}
      - eval_time: 16m
        alertname: RadiofixDisconnected
        exp_alerts:
          - exp_labels: {job: radiofix, instance: gw, severity: critical, connection: /dev/ttyUSB0}
            exp_annotations:
              summary: radiofix has lost /dev/ttyUSB0
              description: The journal on gw names the likely cause.

  - name: output that is dropped is named, and a moment of junk or a refused reload is not
    interval: 1m
    input_series:
      - series: radiofix_problem{job="radiofix", instance="gw", cause="output"}
        values: 0x9 1x10
      - series: radiofix_problem{job="radiofix", instance="gw", cause="input"}
        values: 0x9 1 0x10
      - series: radiofix_problem{job="radiofix", instance="gw", cause="reload"}
        values: 1x20
    alert_rule_test:
      - {eval_time: 11m, alertname: RadiofixBlocked}
      - eval_time: 16m
        alertname: RadiofixBlocked
        exp_alerts:
          - exp_labels: {job: radiofix, instance: gw, severity: critical, cause: output}
            exp_annotations:
              summary: radiofix is connected, but nothing gets through (output)
              description: http://gw/healthz says what is wrong.

  - name: a sensor that stops, or was never heard, is silent
    interval: 1m
    input_series:
      - series: radiofix_readings_total{job="radiofix", instance="gw"}
        values: 0+100x40
      - series: radiofix_sensor_last_heard_timestamp_seconds{job="radiofix", instance="gw", sensor="good"}
        values: 0+60x40
      - series: radiofix_sensor_last_heard_timestamp_seconds{job="radiofix", instance="gw", sensor="stopped"}
        values: 0+60x10 600x30
      - series: radiofix_sensor_last_heard_timestamp_seconds{job="radiofix", instance="gw", sensor="never"}
        values: 0x40
    alert_rule_test:
      - {eval_time: 10m, alertname: RadiofixSensorSilent}
      - eval_time: 20m
        alertname: RadiofixSensorSilent
        exp_alerts:
          - exp_labels: {job: radiofix, instance: gw, severity: warning, sensor: never}
            exp_annotations:
              summary: Sensor never is silent
              description: Other sensors of gw are heard. Check its power and its network.
      - eval_time: 30m
        alertname: RadiofixSensorSilent
        exp_alerts:
          - exp_labels: {job: radiofix, instance: gw, severity: warning, sensor: never}
            exp_annotations:
              summary: Sensor never is silent
              description: Other sensors of gw are heard. Check its power and its network.
          - exp_labels: {job: radiofix, instance: gw, severity: warning, sensor: stopped}
            exp_annotations:
              summary: Sensor stopped is silent
              description: Other sensors of gw are heard. Check its power and its network.

  - name: an empty site has no silent sensor
    interval: 1m
    input_series:
      - series: radiofix_readings_total{job="radiofix", instance="gw"}
        values: 0+100x10 1000x30
      - series: radiofix_sensor_last_heard_timestamp_seconds{job="radiofix", instance="gw", sensor="door"}
        values: 0+60x10 600x30
    alert_rule_test:
      - {eval_time: 40m, alertname: RadiofixSensorSilent}

  - name: a lasting error of either kind and sign is drift, unless the sensor is silent
    interval: 1m
    input_series:
      - series: radiofix_sensor_rssi_residual_decibels{job="radiofix", instance="gw", sensor="good"}
        values: 2x100
      - series: radiofix_sensor_rssi_residual_decibels{job="radiofix", instance="gw", sensor="blocked"}
        values: 0x80 -12x5 0x15
      - series: radiofix_sensor_rssi_residual_decibels{job="radiofix", instance="gw", sensor="covered"}
        values: -9x100
      - series: radiofix_sensor_rssi_residual_decibels{job="radiofix", instance="gw", sensor="silent"}
        values: -9x100
      - series: radiofix_sensor_bearing_residual_degrees{job="radiofix", instance="gw", sensor="turned"}
        values: 25x100
      - series: radiofix_sensor_weight_ratio{job="radiofix", instance="gw", sensor="erratic"}
        values: 0.2x100
      - series: radiofix_sensor_readings_total{job="radiofix", instance="gw", sensor="good"}
        values: 0+60x100
      - series: radiofix_sensor_readings_total{job="radiofix", instance="gw", sensor="blocked"}
        values: 0+60x100
      - series: radiofix_sensor_readings_total{job="radiofix", instance="gw", sensor="covered"}
        values: 0+60x100
      - series: radiofix_sensor_readings_total{job="radiofix", instance="gw", sensor="turned"}
        values: 0+60x100
      - series: radiofix_sensor_readings_total{job="radiofix", instance="gw", sensor="erratic"}
        values: 0+60x100
      - series: radiofix_sensor_readings_total{job="radiofix", instance="gw", sensor="silent"}
        values: 5x100
    alert_rule_test:
      - {eval_time: 50m, alertname: RadiofixSensorDrifting}
      - eval_time: 90m
        alertname: RadiofixSensorDrifting
        exp_alerts:
          - exp_labels: {job: radiofix, instance: gw, severity: warning, sensor: covered}
            exp_annotations:
              summary: Sensor covered disagrees with the others
              description: Check whether it has been moved, turned or covered.
          - exp_labels: {job: radiofix, instance: gw, severity: warning, sensor: turned}
            exp_annotations:
              summary: Sensor turned disagrees with the others
              description: Check whether it has been moved, turned or covered.
          - exp_labels: {job: radiofix, instance: gw, severity: warning, sensor: erratic}
            exp_annotations:
              summary: Sensor erratic disagrees with the others
              description: Check whether it has been moved, turned or covered.

  - name: only lasting overload is shedding
    interval: 1m
    input_series:
      - series: radiofix_dropped_readings_total{job="radiofix", instance="gw", reason="excluded"}
        values: 0+500x30
      - series: radiofix_dropped_readings_total{job="radiofix", instance="gw", reason="overload"}
        values: 0x3 50x11 50+900x15
    alert_rule_test:
      - {eval_time: 6m, alertname: RadiofixShedding}
      - eval_time: 25m
        alertname: RadiofixShedding
        exp_alerts:
          - exp_labels: {job: radiofix, instance: gw, severity: warning, reason: overload}
            exp_annotations:
              summary: radiofix sheds readings
              description: More arrive than gw can track. Exclude targets that nobody needs.

  - name: latency is high when a tenth of the readings become slow
    interval: 1m
    input_series:
      - series: radiofix_latency_seconds_bucket{job="radiofix", instance="gw", le="0.25"}
        values: 0+100x20 2090+90x20
      - series: radiofix_latency_seconds_bucket{job="radiofix", instance="gw", le="1.0"}
        values: 0+100x20 2090+90x20
      - series: radiofix_latency_seconds_bucket{job="radiofix", instance="gw", le="2.0"}
        values: 0+100x41
      - series: radiofix_latency_seconds_bucket{job="radiofix", instance="gw", le="+Inf"}
        values: 0+100x41
    alert_rule_test:
      - {eval_time: 20m, alertname: RadiofixLatencyHigh}
      - eval_time: 40m
        alertname: RadiofixLatencyHigh
        exp_alerts:
          - exp_labels: {job: radiofix, instance: gw, severity: warning}
            exp_annotations:
              summary: radiofix publishes late
              description: Over 5% of readings take more than 1 s. Check the load on gw.
