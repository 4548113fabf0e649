package dev.accrue.cli;

import com.google.common.collect.Iterables;
import dev.accrue.cli.client.LearnClient;
import dev.accrue.cli.client.Report;
import dev.accrue.cli.client.SampleGroups;
import dev.accrue.cli.files.Sequence;
import dev.accrue.events.Metric;
import dev.accrue.events.VersionEvent;
import dev.accrue.jobs.Inputs;
import dev.accrue.learner.IgnoredSettings;
import dev.accrue.learner.Recipe;
import dev.accrue.serving.TargetKind;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.util.Map;
import java.util.Optional;

/** Learns a task sequence through the topics, from the first ping to the report. */
record LearnRun(Accrue accrue, LearnClient client, Sequence sequence) {
    /** Splits the sequence into sample groups for {@code model}, once the job has answered with the right backbone. */
    SampleGroups plan(String model) {
        return plan(model, accrue.options.spec().settings().recipe());
    }

    /** With these round settings in place of those of the options. */
    SampleGroups plan(String model, Map<String, String> given) {
        Metric.Status status = client.choose(model, accrue.options.stackSpec().backbones());
        VersionEvent newest = Iterables.getLast(client.versions(model), null);
        if (newest != null && !newest.backboneSha256().equals(status.backboneSha256())) {
            throw new InvalidInputException(
                    ("The model '%s' was learned on the backbone %s, but the stack has %s. Give "
                                    + "--backbone, or another --model.")
                            .formatted(model, newest.backbone(), status.backbone()));
        }
        requireKind(status, sequence.hasImages());
        TargetKind targets = sequence.hasCompletions()
                ? TargetKind.COMPLETION
                : sequence.hasLabelLists() ? TargetKind.SEVERAL : TargetKind.LABEL;
        targets.requireLearnableOn(status.backbone(), status.writes());
        if (newest != null) {
            Inputs.targetKind(newest).requireSame(targets);
        }
        SampleGroups groups = new SampleGroups(
                sequence,
                model,
                IgnoredSettings.refuse(Map.of("method", status.method()), Recipe.forTargets(given, targets)),
                status.bufferSize());
        // With a model's first file no served version needs protecting, and the matrix should show what the method
        // does.
        return groups.areAllOf(client.versions(model)) ? groups.withGateOff() : groups;
    }

    static void requireKind(Metric.Status status, boolean images) {
        if (images != status.readsImages()) {
            throw new InvalidInputException((images
                            ? "These are images, but the backbone %s reads texts. Give a ViT as "
                                    + "--backbone, such as facebook/dinov2-small, and a new --model."
                            : "These are texts, but the backbone %s reads images. Give another --backbone and "
                                    + "a new --model, or name the images with --image-column.")
                    .formatted(status.backbone()));
        }
    }

    /** Learns the sample groups and reports. Empty if no round left a version. */
    Optional<Report> learn(SampleGroups groups, ReportOption reportFile) throws IOException {
        Optional<Report> report = run(groups);
        if (report.isPresent()) {
            report.get().print(accrue.terminal);
            reportFile.write(report.get());
        }
        return report;
    }

    /** The same, and prints only its progress. */
    Optional<Report> run(SampleGroups groups) {
        int learned = client.send(groups);
        if (learned > 0) {
            accrue.terminal.remark("The model has already learned %d of these %d rounds, with the same settings."
                    .formatted(learned, groups.all().size()));
        }
        LearnClient.Outcome outcome = client.follow(groups);
        return outcome.versions().isEmpty()
                ? Optional.empty()
                : Optional.of(Report.of(sequence.tasks(), sequence.rejected(), outcome, accrue.running.elapsed()));
    }

    static int exitCode(Optional<Report> report) {
        return report.filter(figures -> figures.discardedRounds() == 0).isPresent() ? 0 : Accrue.FAILURE;
    }
}
