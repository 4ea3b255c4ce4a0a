# wearwatch with Mosquitto, Prometheus and Grafana: docker compose -f deploy/compose.yml up
# For your own config, set WEARWATCH_CONFIG to its path. If it names other files, set WEARWATCH_FOLDER to the folder
# that has them all instead, and WEARWATCH_FILE to the config's name there. Relative paths start from this file's folder.
# Every port is on this machine's loopback. Give Mosquitto users before you open it to a network.
name: wearwatch

services:
  wearwatch:
    build: { context: .., dockerfile: deploy/Dockerfile }
    command:
      - run
      - /etc/wearwatch/${WEARWATCH_FOLDER:+folder/}${WEARWATCH_FILE:-wearwatch.toml}
      - --set=service.state_dir=/var/lib/wearwatch
      - --set=service.http=0.0.0.0:9464
      - --set=mqtt.url=mqtt://mosquitto:1883
      # Prometheus asks for it by the service's name. Add that of any proxy in front.
      - '--set=service.allowed_hosts=["localhost", "wearwatch"]'
    ports: ["127.0.0.1:9464:9464"]
    volumes:
      - ${WEARWATCH_CONFIG:-../config/starter.toml}:/etc/wearwatch/wearwatch.toml:ro
      - ${WEARWATCH_FOLDER:-../config}:/etc/wearwatch/folder:ro
      - wearwatch:/var/lib/wearwatch
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    ulimits: { nofile: 65536 }
    restart: unless-stopped

  mosquitto:
    image: eclipse-mosquitto:2
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./compose/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - mosquitto:/mosquitto/data
    ulimits: { nofile: 65536 }
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./compose/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./alerts.yml:/etc/alerts.yml:ro
      - prometheus:/prometheus
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.1.0
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/var/lib/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    restart: unless-stopped

volumes:
  wearwatch:
  mosquitto:
  prometheus:
  grafana:
