apiVersion: 1
providers:
  - name: peconet
    type: file
    options:
      path: /etc/grafana/dashboards
