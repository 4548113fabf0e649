-- Learns from solved tickets, and labels new ones with the newest version. See docs/flink.md.
-- The topics solved, tickets and labelled must exist. Run it with:
--   sql-client.sh --jar flink-sql-connector-kafka-5.1.0-2.3.jar -f tickets.sql

CREATE TABLE solved (id STRING, text STRING, category STRING) WITH (
  'connector' = 'kafka', 'topic' = 'solved', 'format' = 'json',
  'properties.bootstrap.servers' = '127.0.0.1:9092', 'scan.startup.mode' = 'earliest-offset');

CREATE TABLE tickets (id STRING, text STRING) WITH (
  'connector' = 'kafka', 'topic' = 'tickets', 'format' = 'json',
  'properties.bootstrap.servers' = '127.0.0.1:9092', 'scan.startup.mode' = 'earliest-offset');

CREATE TABLE labelled (id STRING, label STRING, confidence DOUBLE, version INT, error STRING) WITH (
  'connector' = 'kafka', 'topic' = 'labelled', 'format' = 'json',
  'properties.bootstrap.servers' = '127.0.0.1:9092');

CREATE TABLE samples (`model` STRING, id STRING, text STRING, label STRING) WITH (
  'connector' = 'kafka', 'topic' = 'accrue.samples', 'format' = 'json',
  'properties.bootstrap.servers' = '127.0.0.1:9092');

CREATE MODEL labeller
INPUT (text STRING)
OUTPUT (label STRING, confidence DOUBLE, version INT, error STRING)
WITH ('provider' = 'accrue', 'model' = 'tickets', 'properties.bootstrap.servers' = '127.0.0.1:9092');

-- Flink's default of 10 would keep the micro-batches small.
SET 'table.exec.async-ml-predict.max-concurrent-operations' = '256';

EXECUTE STATEMENT SET BEGIN
  INSERT INTO samples SELECT 'tickets', id, text, category FROM solved;
  INSERT INTO labelled SELECT id, label, confidence, version, error
  FROM ML_PREDICT(TABLE tickets, MODEL labeller, DESCRIPTOR(text));
END;
