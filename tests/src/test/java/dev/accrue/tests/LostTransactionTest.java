package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.reflect.Reflection;
import dev.accrue.events.Topic;
import dev.accrue.jobs.kafka.Connectors;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Properties;
import org.apache.flink.api.common.TaskInfoImpl;
import org.apache.flink.api.connector.sink2.Committer;
import org.apache.flink.api.connector.sink2.Committer.CommitRequest;
import org.apache.flink.api.connector.sink2.CommitterInitContext;
import org.apache.flink.api.connector.sink2.SupportsCommitter;
import org.apache.flink.connector.kafka.sink.KafkaCommittable;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.TransactionDescription;
import org.apache.kafka.clients.admin.TransactionState;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.Producer;
import org.apache.kafka.clients.producer.ProducerConfig;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** What the learn job's sink does with a transaction that a checkpoint holds, and the broker does not. */
@Tag("slow")
class LostTransactionTest {
    @AutoClose
    private final LiveStack stack = LiveStack.withoutJobs();

    @AutoClose
    private final Admin admin = stack.topics.admin();

    private final String id = stack.topics.prefix() + ".learn-0-1";

    /** Commits as a restored job does, and returns what Flink is told. An unknown reason would restart the job. */
    private List<String> restore(long producer, int epoch) throws Exception {
        List<String> signals = new ArrayList<>();
        KafkaCommittable restored = new KafkaCommittable(producer, (short) epoch, id, null);
        @SuppressWarnings("unchecked")
        CommitRequest<KafkaCommittable> request =
                Reflection.newProxy(CommitRequest.class, (self, method, arguments) -> {
                    if (method.getName().startsWith("signal")) {
                        signals.add(method.getName());
                    }
                    return method.getName().equals("getCommittable") ? restored : null;
                });
        @SuppressWarnings("unchecked")
        SupportsCommitter<KafkaCommittable> sink = (SupportsCommitter<KafkaCommittable>)
                Connectors.exactlyOnce(stack.topics, "learn", Duration.ofMinutes(10));
        try (Committer<KafkaCommittable> committer = sink.createCommitter(Reflection.newProxy(
                CommitterInitContext.class, (self, method, arguments) -> new TaskInfoImpl("adapters", 1, 0, 1, 0)))) {
            committer.commit(List.of(request));
        }
        return signals;
    }

    private TransactionDescription transaction() throws Exception {
        return admin.describeTransactions(List.of(id)).description(id).get();
    }

    /** With a record in an open transaction. */
    private Producer<byte[], byte[]> begin() throws Exception {
        Properties properties = stack.topics.clientProperties();
        properties.put(ProducerConfig.TRANSACTIONAL_ID_CONFIG, id);
        Producer<byte[], byte[]> producer =
                new KafkaProducer<>(properties, new ByteArraySerializer(), new ByteArraySerializer());
        producer.initTransactions();
        producer.beginTransaction();
        producer.send(new ProducerRecord<>(stack.topics.name(Topic.JOURNAL), new byte[1]))
                .get();
        return producer;
    }

    @Test
    void oneWhoseIdTheBrokerHasForgottenIsPassedOver() throws Exception {
        assertThat(restore(123_456, 7)).containsExactly("signalFailedWithKnownReason");
    }

    @Test
    void aLaterOneThatWasLeftOpenUnderItsIdIsAborted() throws Exception {
        TransactionDescription checkpointed;
        try (Producer<byte[], byte[]> first = begin()) {
            checkpointed = transaction();
            first.commitTransaction();
        }
        begin().close(Duration.ZERO);
        assertThat(transaction().state()).isEqualTo(TransactionState.ONGOING);

        assertThat(restore(checkpointed.producerId(), checkpointed.producerEpoch()))
                .containsExactly("signalFailedWithKnownReason");

        assertThat(transaction().state()).isEqualTo(TransactionState.EMPTY);
    }
}
