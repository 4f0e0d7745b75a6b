# A whole Prometheus configuration for one gateway. To add radiofix to yours, copy the last two blocks.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The alert RadiofixDown and the dashboard's Daemon panel look for this job name.
  - job_name: radiofix
    static_configs:
      - targets: ["127.0.0.1:9478"]
