global:
  scrape_interval: 15s
  evaluation_interval: 30s

rule_files: [rules.yml]

scrape_configs:
  - job_name: olum
    authorization:
      credentials_file: /run/olum/read-key
    static_configs:
      - targets: ["service:8000"]
