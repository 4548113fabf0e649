apiVersion: 1
providers:
  - name: Accrue
    options:
      path: /var/lib/grafana/dashboards
