package dev.accrue.jobs.learn;

import dev.accrue.jobs.kafka.Outgoing;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.util.OutputTag;

/** The side outputs of the learn job's operators. */
final class SideOutputs {
    /** Metrics, previews and rejects, which must not wait for a checkpoint. */
    static final OutputTag<Outgoing> NOTICES = new OutputTag<>("notices", TypeInformation.of(Outgoing.class));

    private SideOutputs() {}
}
