package dev.accrue.jobs.kafka;

import dev.accrue.events.Topic;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.Properties;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.connector.sink2.Sink;
import org.apache.flink.connector.base.DeliveryGuarantee;
import org.apache.flink.connector.kafka.lineage.DefaultKafkaDatasetFacet;
import org.apache.flink.connector.kafka.lineage.DefaultKafkaDatasetIdentifier;
import org.apache.flink.connector.kafka.lineage.KafkaDatasetFacet;
import org.apache.flink.connector.kafka.lineage.KafkaDatasetFacetProvider;
import org.apache.flink.connector.kafka.sink.KafkaRecordSerializationSchema;
import org.apache.flink.connector.kafka.sink.KafkaSink;
import org.apache.flink.connector.kafka.sink.KafkaSinkBuilder;
import org.apache.flink.connector.kafka.sink.TransactionNamingStrategy;
import org.apache.flink.connector.kafka.source.KafkaSource;
import org.apache.flink.connector.kafka.source.KafkaSourceBuilder;
import org.apache.flink.connector.kafka.source.KafkaSourceOptions;
import org.apache.flink.connector.kafka.source.enumerator.initializer.OffsetsInitializer;
import org.apache.flink.connector.kafka.source.reader.deserializer.KafkaRecordDeserializationSchema;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.util.Collector;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.clients.consumer.OffsetResetStrategy;
import org.apache.kafka.clients.producer.ProducerConfig;
import org.apache.kafka.clients.producer.ProducerRecord;

/** Flink's Kafka sources and sinks, each with its guarantee spelled out. */
public final class Connectors {
    private static final Duration DISCOVERY = Duration.ofSeconds(5);

    private Connectors() {}

    /**
     * Reads {@code read} from {@code start}, or from where the checkpoint that the job restores left off.
     *
     * @param fetchWait how long the broker may hold records back to hand them over together
     */
    public static DataStream<Incoming> source(
            StreamExecutionEnvironment env,
            Topics topics,
            String job,
            OffsetsInitializer start,
            Duration fetchWait,
            Topic... read) {
        return stream(
                env, job, builder(topics, job, start, fetchWait, new AsBytes()).setTopics(names(topics, read)));
    }

    /** As {@link #source}, with the keys, and with {@code others} too from the moment that each exists. */
    public static DataStream<KeyedRecord> keyedSource(
            StreamExecutionEnvironment env,
            Topics topics,
            String job,
            Duration fetchWait,
            List<String> others,
            Topic... read) {
        KafkaSourceBuilder<KeyedRecord> source =
                builder(topics, job, OffsetsInitializer.earliest(), fetchWait, new WithKey());
        if (others.isEmpty()) {
            return stream(env, job, source.setTopics(names(topics, read)));
        }
        // A list of names would fail the job until a connector has created its topic.
        String any = Stream.concat(names(topics, read).stream(), others.stream())
                .map(Pattern::quote)
                .collect(Collectors.joining("|"));
        return stream(
                env,
                job,
                source.setTopicPattern(Pattern.compile(any))
                        .setProperty(
                                KafkaSourceOptions.PARTITION_DISCOVERY_INTERVAL_MS.key(),
                                String.valueOf(DISCOVERY.toMillis())));
    }

    private static List<String> names(Topics topics, Topic... read) {
        return Arrays.stream(read).map(topics::name).collect(Collectors.toList());
    }

    private static <T> KafkaSourceBuilder<T> builder(
            Topics topics,
            String job,
            OffsetsInitializer start,
            Duration fetchWait,
            KafkaRecordDeserializationSchema<T> reader) {
        Properties properties = topics.consumerProperties();
        if (!fetchWait.isZero()) {
            ClientSettings.gatherFetches(properties, fetchWait);
        }
        return KafkaSource.<T>builder()
                .setProperties(properties)
                .setGroupId(topics.prefix() + "." + job)
                .setClientIdPrefix(topics.prefix() + "." + job)
                .setStartingOffsets(start)
                .setDeserializer(reader);
    }

    private static <T> DataStream<T> stream(StreamExecutionEnvironment env, String job, KafkaSourceBuilder<T> source) {
        return env.fromSource(source.build(), WatermarkStrategy.noWatermarks(), job + " inputs")
                .uid(job + "-source");
    }

    /** Where the job's last checkpoint left off, even if that checkpoint is lost. */
    @SuppressWarnings("deprecation") // The connector takes no other type for the fallback.
    public static OffsetsInitializer committedOffsets() {
        return OffsetsInitializer.committedOffsets(OffsetResetStrategy.EARLIEST);
    }

    /** Records appear at once, and again after a crash. */
    public static KafkaSink<Outgoing> atLeastOnce(Topics topics) {
        return sink(topics)
                .setDeliveryGuarantee(DeliveryGuarantee.AT_LEAST_ONCE)
                .build();
    }

    /** Records appear with the next checkpoint, once. */
    public static Sink<Outgoing> exactlyOnce(Topics topics, String job, Duration checkpointInterval) {
        KafkaSink<Outgoing> sink = sink(topics)
                .setDeliveryGuarantee(DeliveryGuarantee.EXACTLY_ONCE)
                .setTransactionalIdPrefix(topics.prefix() + "." + job)
                // The default takes a new id for each checkpoint, and the broker remembers each for a week.
                .setTransactionNamingStrategy(TransactionNamingStrategy.POOLING)
                .setProperty(
                        ProducerConfig.TRANSACTION_TIMEOUT_CONFIG,
                        String.valueOf(topics.transactionTimeoutMillis(checkpointInterval)))
                .build();
        return new RecoveringSink(sink, topics);
    }

    private static KafkaSinkBuilder<Outgoing> sink(Topics topics) {
        Properties properties = topics.clientProperties();
        properties.putIfAbsent(ProducerConfig.LINGER_MS_CONFIG, "0");
        return KafkaSink.<Outgoing>builder()
                .setKafkaProducerConfig(properties)
                .setRecordSerializer(new AsRecord(topics));
    }

    private static final class WithKey implements KafkaRecordDeserializationSchema<KeyedRecord> {
        private static final long serialVersionUID = 1L;

        @Override
        public void deserialize(ConsumerRecord<byte[], byte[]> record, Collector<KeyedRecord> out) {
            out.collect(KeyedRecord.of(record));
        }

        @Override
        public TypeInformation<KeyedRecord> getProducedType() {
            return TypeInformation.of(KeyedRecord.class);
        }
    }

    private static final class AsBytes implements KafkaRecordDeserializationSchema<Incoming> {
        private static final long serialVersionUID = 1L;

        @Override
        public void deserialize(ConsumerRecord<byte[], byte[]> record, Collector<Incoming> out) {
            out.collect(Incoming.of(record));
        }

        @Override
        public TypeInformation<Incoming> getProducedType() {
            return TypeInformation.of(Incoming.class);
        }
    }

    /** The pool of transaction ids finds its open transactions through the topics that the schema names. */
    private record AsRecord(Topics topics)
            implements KafkaRecordSerializationSchema<Outgoing>, KafkaDatasetFacetProvider {
        @Override
        public ProducerRecord<byte[], byte[]> serialize(Outgoing record, KafkaSinkContext context, Long timestamp) {
            return record.toRecord(() -> context.getPartitionsForTopic(record.topic()).length);
        }

        @Override
        public Optional<KafkaDatasetFacet> getKafkaDatasetFacet() {
            return Optional.of(new DefaultKafkaDatasetFacet(DefaultKafkaDatasetIdentifier.ofTopics(
                    List.of(topics.name(Topic.ADAPTERS), topics.name(Topic.JOURNAL), topics.name(Topic.RECEIPTS)))));
        }
    }
}
