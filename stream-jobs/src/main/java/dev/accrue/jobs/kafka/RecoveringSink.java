package dev.accrue.jobs.kafka;

import com.google.common.base.Throwables;
import java.io.IOException;
import java.util.Collection;
import java.util.List;
import org.apache.flink.api.connector.sink2.Committer;
import org.apache.flink.api.connector.sink2.Committer.CommitRequest;
import org.apache.flink.api.connector.sink2.CommitterInitContext;
import org.apache.flink.api.connector.sink2.WriterInitContext;
import org.apache.flink.connector.kafka.sink.KafkaCommittable;
import org.apache.flink.connector.kafka.sink.KafkaSink;
import org.apache.flink.connector.kafka.sink.KafkaWriterState;
import org.apache.flink.connector.kafka.sink.TwoPhaseCommittingStatefulSink;
import org.apache.flink.core.io.SimpleVersionedSerializer;
import org.apache.flink.streaming.api.connector.sink2.CommittableMessage;
import org.apache.flink.streaming.api.connector.sink2.SupportsPostCommitTopology;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.common.errors.InvalidPidMappingException;

/**
 * Flink's transactional sink, with its state and its operators, but with a committer that gets over two more kinds of
 * lost transaction. That is safe only where the writer repeats what was lost, as the learn job's outbox does.
 */
record RecoveringSink(KafkaSink<Outgoing> sink, Topics topics)
        implements TwoPhaseCommittingStatefulSink<Outgoing, KafkaWriterState, KafkaCommittable>,
                SupportsPostCommitTopology<KafkaCommittable> {
    @Override
    public PrecommittingStatefulSinkWriter<Outgoing, KafkaWriterState, KafkaCommittable> createWriter(
            WriterInitContext context) throws IOException {
        return sink.createWriter(context);
    }

    @Override
    public PrecommittingStatefulSinkWriter<Outgoing, KafkaWriterState, KafkaCommittable> restoreWriter(
            WriterInitContext context, Collection<KafkaWriterState> recovered) throws IOException {
        return sink.restoreWriter(context, recovered);
    }

    @Override
    public SimpleVersionedSerializer<KafkaWriterState> getWriterStateSerializer() {
        return sink.getWriterStateSerializer();
    }

    @Override
    public SimpleVersionedSerializer<KafkaCommittable> getCommittableSerializer() {
        return sink.getCommittableSerializer();
    }

    @Override
    public void addPostCommitTopology(DataStream<CommittableMessage<KafkaCommittable>> committed) {
        sink.addPostCommitTopology(committed);
    }

    @Override
    @SuppressWarnings("try") // Flink's committer may throw anything when it closes.
    public Committer<KafkaCommittable> createCommitter(CommitterInitContext context) throws IOException {
        Committer<KafkaCommittable> committer = sink.createCommitter(context);
        return new Committer<>() {
            @Override
            public void commit(Collection<CommitRequest<KafkaCommittable>> requests)
                    throws IOException, InterruptedException {
                committer.commit(requests.stream()
                        .<CommitRequest<KafkaCommittable>>map(request -> new Request(request, topics))
                        .toList());
            }

            @Override
            public void close() throws Exception {
                committer.close();
            }
        };
    }

    private record Request(CommitRequest<KafkaCommittable> request, Topics topics)
            implements CommitRequest<KafkaCommittable> {
        /**
         * A restored transaction's id may have gone to a later one, which the crash left open. The writer spares every
         * id that the checkpoint lists (FLINK-40626), so that one would hold up all readers until it expires.
         */
        @Override
        public void signalFailedWithKnownReason(Throwable reason) {
            boolean isRestored = getCommittable().getProducer().isEmpty();
            if (isRestored) {
                try (Admin admin = topics.admin()) {
                    topics.await(admin.fenceProducers(List.of(getCommittable().getTransactionalId()))
                            .all());
                }
            }
            request.signalFailedWithKnownReason(reason);
        }

        /** A broker forgets an idle id after a week, and Flink would then restart for ever (FLINK-39072). */
        @Override
        public void signalFailedWithUnknownReason(Throwable reason) {
            if (Throwables.getRootCause(reason) instanceof InvalidPidMappingException) {
                signalFailedWithKnownReason(reason);
            } else {
                request.signalFailedWithUnknownReason(reason);
            }
        }

        @Override
        public KafkaCommittable getCommittable() {
            return request.getCommittable();
        }

        @Override
        public int getNumberOfRetries() {
            return request.getNumberOfRetries();
        }

        @Override
        public void retryLater() {
            request.retryLater();
        }

        @Override
        public void updateAndRetryLater(KafkaCommittable committable) {
            request.updateAndRetryLater(committable);
        }

        @Override
        public void signalAlreadyCommitted() {
            request.signalAlreadyCommitted();
        }
    }
}
