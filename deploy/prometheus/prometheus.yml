global:
  scrape_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: accrue
    authorization:
      credentials_file: /run/secrets/read-token
    static_configs:
      - targets: ["monitor:8080"]
  - job_name: flink
    static_configs:
      - targets: ["jobmanager:9249"]
