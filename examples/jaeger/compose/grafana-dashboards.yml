apiVersion: 1
providers:
  - name: traced-kafka
    type: file
    options: { path: /dashboards }
