package dev.accrue.jobs.learn;

import dev.accrue.jobs.backbones.BackboneList;
import dev.accrue.jobs.kafka.CrashLog;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.jobs.settings.JobSettings;
import java.util.concurrent.ExecutorService;

/** What the models of one subtask share. */
record SubtaskResources(
        JobSettings settings,
        Topics topics,
        BackboneList backbones,
        ExecutorService rounds,
        VersionPublisher publisher,
        PreviewExecutor previews,
        TrainingSlots slots,
        RoundBudget budget,
        CrashLog crashes,
        Outbox.TransactionStatus transactions) {}
