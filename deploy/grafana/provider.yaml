apiVersion: 1
providers:
  - name: peconet
    type: file
    allowUiUpdates: true # Until the stack is removed.
    options:
      path: /etc/grafana/dashboards
