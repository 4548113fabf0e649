package dev.accrue.jobs.monitor;

import com.google.common.collect.Streams;
import dev.accrue.events.Metric;
import dev.accrue.events.Score;
import io.prometheus.metrics.expositionformats.PrometheusTextFormatWriter;
import io.prometheus.metrics.model.snapshots.CounterSnapshot;
import io.prometheus.metrics.model.snapshots.GaugeSnapshot;
import io.prometheus.metrics.model.snapshots.Labels;
import io.prometheus.metrics.model.snapshots.MetricSnapshot;
import io.prometheus.metrics.model.snapshots.MetricSnapshots;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;

/** Writes the dashboard's figures in Prometheus's text format. */
final class PrometheusExporter {
    private final Map<String, GaugeSnapshot.Builder> gauges = new HashMap<>();
    private final Map<String, CounterSnapshot.Builder> counters = new HashMap<>();

    private PrometheusExporter() {}

    static byte[] text(DashboardStore dashboard, boolean healthy) throws IOException {
        PrometheusExporter all = new PrometheusExporter();
        all.gauge("healthy", "1 while the monitor and any jobs of its process run.", Labels.EMPTY, healthy ? 1 : 0);
        Streams.findLast(dashboard.rejects().stream())
                .ifPresent(reject -> all.gauge(
                        "last_reject_timestamp_seconds",
                        "When a record was last rejected.",
                        Labels.EMPTY,
                        reject.time() / 1000.0));
        dashboard.models().forEach(model -> all.add(dashboard.summary(model)));
        ByteArrayOutputStream out = new ByteArrayOutputStream();
        PrometheusTextFormatWriter.create()
                .write(
                        out,
                        new MetricSnapshots(Stream.<MetricSnapshot>concat(
                                        all.gauges.values().stream().map(GaugeSnapshot.Builder::build),
                                        all.counters.values().stream().map(CounterSnapshot.Builder::build))
                                .toList()));
        return out.toByteArray();
    }

    private void add(DashboardStore.ModelSummary summary) {
        Labels model = Labels.of("model", summary.model());
        gauge("served_version", "The version that is served and built on.", model, summary.served());
        gauge("held_versions", "Versions after the served one that the gate holds.", model, (double)
                summary.versions().stream()
                        .filter(version -> version.version() > summary.served() && summary.isHeld(version))
                        .count());
        Streams.findLast(summary.metrics(DashboardEntry.Kind.BACKLOG, Metric.Backlog.class).stream())
                .ifPresent(backlog -> {
                    gauge("waiting_samples", "Samples that no finished round has learned.", model, (double)
                            backlog.samples());
                    gauge("waiting_rounds", "Rounds that are closed or running.", model, backlog.rounds());
                });
        Streams.findLast(summary.metrics(DashboardEntry.Kind.PROGRESS, Metric.Progress.class).stream())
                .ifPresent(progress -> {
                    gauge(
                            "samples_per_second",
                            "The pace of the last slice of a round.",
                            model,
                            progress.samplesPerSecond());
                    gauge(
                            "last_progress_timestamp_seconds",
                            "When a round last reported.",
                            model,
                            progress.time() / 1000.0);
                });
        summary.round().ifPresent(round -> {
            Optional.ofNullable(round.loss())
                    .ifPresent(loss -> gauge("loss", "At the end of the served version's round.", model, loss));
            round.freeSpace()
                    .forEach(space -> gauge(
                            "free_space_ratio",
                            "Of a layer's input directions.",
                            model.add("site", space.site()),
                            space.share()));
            round.scores()
                    .forEach(score -> Optional.ofNullable(score.probe())
                            .map(Score.Accuracy::perplexity)
                            .ifPresent(perplexity -> gauge(
                                    "probe_perplexity",
                                    "The served version's, on a task's probe of completions.",
                                    model.add("task", score.task()),
                                    perplexity)));
            round.scores()
                    .forEach(score -> Optional.ofNullable(score.probe())
                            .ifPresent(probe -> gauge(
                                    "probe_accuracy_ratio",
                                    "The served version's, on a task's probe.",
                                    model.add("task", score.task()),
                                    probe.accuracy() / 100)));
        });
        for (Metric.Live live : summary.metrics(DashboardEntry.Kind.LIVE, Metric.Live.class)) {
            Labels version = model.add("version", String.valueOf(live.version()));
            counter("predictions", "Predictions made.", version, (double) live.predictions());
            counter("judged_predictions", "Predictions that have had feedback.", version, (double) live.judged());
            counter("right_predictions", "Predictions that their feedback agrees with.", version, (double)
                    live.right());
            counter("timed_predictions", "Predictions whose request was seen.", version, (double) live.timed());
            counter(
                    "prediction_wait_seconds",
                    "From request to prediction, summed over the timed.",
                    version,
                    live.millis() / 1000.0);
        }
    }

    private void gauge(String name, String help, Labels labels, double value) {
        gauges.computeIfAbsent(
                        name,
                        unused -> GaugeSnapshot.builder().name("accrue_" + name).help(help))
                .dataPoint(GaugeSnapshot.GaugeDataPointSnapshot.builder()
                        .labels(labels)
                        .value(value)
                        .build());
    }

    private void counter(String name, String help, Labels labels, double value) {
        counters.computeIfAbsent(
                        name,
                        unused ->
                                CounterSnapshot.builder().name("accrue_" + name).help(help))
                .dataPoint(CounterSnapshot.CounterDataPointSnapshot.builder()
                        .labels(labels)
                        .value(value)
                        .build());
    }
}
