global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yml]

# Docker's DNS gives one address per replica.
scrape_configs:
  - job_name: orders
    dns_sd_configs: [{ names: [orders], type: A, port: 9464, refresh_interval: 5s }]
  - job_name: billing
    dns_sd_configs: [{ names: [billing], type: A, port: 9464, refresh_interval: 5s }]
  - job_name: shipping
    dns_sd_configs: [{ names: [shipping], type: A, port: 9464, refresh_interval: 5s }]
