package dev.accrue.cli.client;

import com.google.common.collect.Sets;
import dev.accrue.cli.console.ProgressBar;
import dev.accrue.cli.console.Terminal;
import dev.accrue.events.Metric;
import dev.accrue.jobs.check.DataCheck;
import dev.accrue.settings.InvalidInputException;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Shows one model's metrics as a progress bar over some sample groups, with a line for each round that ends. */
final class RoundProgress {
    private final List<SampleGroups.Group> groups;
    private final Terminal terminal;
    private final ProgressBar bar;
    private final Set<String> ended;
    private final Set<String> waiting = new HashSet<>();
    private final Set<Integer> shownVersions = new HashSet<>();
    private final Map<String, String> failures = new LinkedHashMap<>();

    /** The last version that was seen to compress. */
    private int compressing;

    RoundProgress(List<SampleGroups.Group> groups, Set<String> learned, Terminal terminal) {
        this.groups = groups;
        this.terminal = terminal;
        bar = new ProgressBar(terminal);
        ended = new HashSet<>(learned);
    }

    /** Fails with {@link InvalidInputException} if the model was deleted, because its rounds will then never end. */
    void show(Metric metric) {
        if (metric instanceof Metric.Deleted) {
            throw new InvalidInputException(
                    "The model '%s' was deleted while its rounds waited. Run this again to start a new one."
                            .formatted(metric.model()));
        } else if (metric instanceof Metric.Progress progress) {
            compressing = progress.phase().equals("compressing") ? progress.version() : compressing;
            showProgress(progress);
        } else if (metric instanceof Metric.Waiting offer) {
            find(offer.batch()).ifPresent(group -> waiting.add(group.name()));
        } else if (metric instanceof Metric.Warning warning
                && !warning.message().startsWith(DataCheck.PREFIX)) {
            terminal.remark("Warning: " + warning.message());
        } else if (metric instanceof Metric.Round round && shownVersions.add(round.version())) {
            find(round.batch()).ifPresent(group -> ended.add(group.name()));
            terminal.remark(String.format(
                    Locale.ROOT,
                    "Version %d: %s in %.1f s",
                    round.version(),
                    compressing == round.version() && round.loss() == null
                            ? "compressed"
                            : round.tasks().isEmpty() ? "edited the labels" : "learned " + names(round.tasks()),
                    round.seconds()));
            if (round.held() != null) {
                terminal.remark("Version %d is held. %s".formatted(round.version(), round.held()));
            }
        } else if (metric instanceof Metric.Discarded discarded) {
            find(discarded.batch())
                    .filter(group -> !failures.containsKey(group.name()))
                    .ifPresent(group -> {
                        ended.add(group.name());
                        failures.put(group.name(), discarded.reason());
                        terminal.remark("Discarded %s. %s".formatted(names(group.tasks()), discarded.reason()));
                    });
        }
    }

    /** Whether the metrics have reported every group's end. A version may still wait for a checkpoint. */
    boolean allEnded() {
        return ended.size() == groups.size();
    }

    /** The groups that were discarded, or wait for adaptation inputs. */
    Set<String> withoutVersion() {
        return Sets.union(failures.keySet(), waiting);
    }

    Map<String, String> failures() {
        return failures;
    }

    private void showProgress(Metric.Progress progress) {
        int position = find(progress.batch()).map(groups::indexOf).orElse(-1);
        double done = 0;
        double total = 0;
        for (int index = 0; index < groups.size(); index++) {
            double work = groups.get(index).work();
            done += work * (index < position ? 1 : index == position ? progress.fraction() : 0);
            total += work;
        }
        Double loss = progress.loss();
        bar.update(
                groups.isEmpty() ? progress.fraction() : done / total,
                String.format(
                        Locale.ROOT,
                        "%s %s, %s%.0f samples/s",
                        progress.phase(),
                        position < 0 && !groups.isEmpty() ? "an earlier round" : names(progress.tasks()),
                        loss == null ? "" : String.format(Locale.ROOT, "loss %.2f, ", loss),
                        progress.samplesPerSecond()));
    }

    private Optional<SampleGroups.Group> find(@Nullable String name) {
        return groups.stream().filter(group -> group.name().equals(name)).findFirst();
    }

    private static String names(List<String> tasks) {
        return tasks.size() == 1 ? tasks.get(0) : tasks.size() + " tasks";
    }
}
