apiVersion: 1
datasources:
  - name: Prometheus
    uid: peconet-prometheus # The dashboard names it.
    type: prometheus
    access: proxy
    url: http://prometheus:9090
    isDefault: true
    jsonData:
      timeInterval: 2s # Prometheus's scrape_interval. Grafana would assume 15 s.
