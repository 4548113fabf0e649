# A whole deployment on one machine: docker compose up --build. First make the monitor's two tokens:
#   mkdir -m 700 deploy/secrets && for name in token read-token; do openssl rand -hex 32 >deploy/secrets/$name; done
# The ports are on loopback, because only the monitor has a login:
#   9092 Kafka, 8080 the dashboard, 8081 Flink, 9090 Prometheus, 3000 Grafana

x-flink: &flink
  image: accrue
  restart: unless-stopped
  depends_on: [zookeeper]
  volumes: ["flink:/state"]
  environment:
    FLINK_PROPERTIES: |
      jobmanager.rpc.address: jobmanager
      jobmanager.memory.process.size: 1g
      taskmanager.numberOfTaskSlots: 2
      taskmanager.memory.process.size: 3200m
      taskmanager.memory.task.off-heap.size: 416m
      taskmanager.memory.managed.size: 256m
      taskmanager.memory.network.min: 64m
      taskmanager.memory.network.max: 64m
      taskmanager.memory.jvm-overhead.min: 1g
      taskmanager.memory.jvm-overhead.max: 1g
      execution.checkpointing.dir: file:///state/checkpoints
      high-availability.type: zookeeper
      high-availability.zookeeper.quorum: zookeeper:2181
      high-availability.storageDir: file:///state/high-availability
      metrics.reporter.prometheus.factory.class: org.apache.flink.metrics.prometheus.PrometheusReporterFactory

x-command: &command
  image: accrue
  restart: on-failure
  depends_on:
    kafka: {condition: service_healthy}
    jobmanager: {condition: service_started}

services:
  kafka:
    image: apache/kafka:4.2.0
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    healthcheck:
      test: /opt/kafka/bin/kafka-cluster.sh cluster-id --bootstrap-server kafka:19092
      interval: 15s
      timeout: 15s
      retries: 10

  # Remembers Flink's jobs and their checkpoints, so that they resume after a restart.
  zookeeper:
    image: zookeeper:3.9
    restart: unless-stopped
    volumes: ["zookeeper:/data", "zookeeper-log:/datalog"]

  jobmanager:
    <<: *flink
    # Only here: two builds of one image run at once, and one fails.
    build:
      context: .
      dockerfile: deploy/Dockerfile
    command: jobmanager
    ports: ["127.0.0.1:8081:8081"]

  taskmanager:
    <<: *flink
    depends_on: [jobmanager]
    command: taskmanager
    deploy:
      replicas: 2

  # Add --backbone OWNER/NAME to the command for other backbones. It sends their files to the task managers.
  submit:
    <<: *command
    volumes: ["flink:/state"]
    environment:
      HF_HOME: /state/huggingface
      HF_TOKEN:
    command: accrue submit --flink http://jobmanager:8081 --kafka kafka:19092 --set parallelism=2 --set partitions=2

  monitor:
    <<: *command
    restart: unless-stopped
    command: >
      accrue monitor --kafka kafka:19092 --set partitions=2 --host 0.0.0.0 --port 8080 --allow-host monitor
      --token-file /run/secrets/token --read-token-file /run/secrets/read-token
    secrets: [token, read-token]
    ports: ["127.0.0.1:8080:8080"]

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./deploy/prometheus:/etc/prometheus:ro"]
    secrets: [read-token]

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/datasource.yml:/etc/grafana/provisioning/datasources/accrue.yml:ro
      - ./deploy/grafana/provider.yml:/etc/grafana/provisioning/dashboards/accrue.yml:ro
      - ./deploy/grafana/dashboard.json:/var/lib/grafana/dashboards/accrue.json:ro
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"

secrets:
  token: {file: deploy/secrets/token}
  read-token: {file: deploy/secrets/read-token}

volumes:
  kafka:
  flink:
  zookeeper:
  zookeeper-log:
