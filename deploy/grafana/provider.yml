apiVersion: 1
providers:
  - name: Olum
    type: file
    options:
      path: /etc/grafana/dashboards
