package dev.accrue.cli.replay;

import com.google.common.base.Joiner;
import com.google.common.base.Stopwatch;
import com.google.common.util.concurrent.Uninterruptibles;
import dev.accrue.cli.client.ExpertOffer;
import dev.accrue.cli.client.LearnClient;
import dev.accrue.cli.client.Report;
import dev.accrue.cli.client.SampleGroups;
import dev.accrue.cli.console.Terminal;
import dev.accrue.cli.console.TextTable;
import dev.accrue.cli.stack.NamedBackbones;
import dev.accrue.events.Event;
import dev.accrue.events.JournalEvent;
import dev.accrue.events.Metric;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.VersionEvent;
import dev.accrue.jobs.settings.RecipeChanges;
import dev.accrue.learner.IgnoredSettings;
import dev.accrue.learner.Recipe;
import dev.accrue.method.Methods;
import dev.accrue.quant.Compression;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Setting;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.stream.Stream;
import org.apache.commons.lang3.StringUtils;
import org.jspecify.annotations.Nullable;

/** Sends a recording's steps in order, each round as a sample group of exactly its samples. */
public final class Replay {
    private static final Set<JournalEvent.Action> WITHOUT_ROUND =
            Set.of(JournalEvent.Action.RESTORE, JournalEvent.Action.ERASE, JournalEvent.Action.START);

    private final Recording recording;
    private final LearnClient client;
    private final NamedBackbones named;
    private final Map<String, String> whatIf;
    private final Terminal terminal;
    private final String run = UUID.randomUUID().toString();

    /** By the recorded model's name. */
    private final Map<String, Model> models = new LinkedHashMap<>();

    /** {@code versions} are those of the replay, by the numbers of the recorded. */
    private record Model(String name, Map<Integer, VersionEvent> versions, Map<String, String> failures) {}

    /** One step as it was recorded and as it came out now. Accuracies are on test rows, or else on the probes. */
    public record Compared(
            String model,
            long step,
            String action,
            @Nullable Integer version,
            @Nullable String recordedSha256,
            @Nullable String weightsSha256,
            @Nullable Double recordedAccuracy,
            @Nullable Double accuracy,
            boolean recordedHeld,
            boolean held,
            boolean identical) {}

    /** {@code whatIf} holds the round settings that differ from the recorded. */
    public Replay(
            Recording recording,
            LearnClient client,
            NamedBackbones named,
            Map<String, String> whatIf,
            Terminal terminal) {
        this.recording = recording;
        this.client = client;
        this.named = named;
        this.whatIf = whatIf;
        this.terminal = terminal;
    }

    /** Fails if a setting of {@code whatIf} does not fit a step, or every round would ignore it. */
    public static void requireUsed(List<JournalEvent> steps, Map<String, String> whatIf) {
        List<Recipe> recipes = steps.stream()
                .filter(step -> !WITHOUT_ROUND.contains(step.action()) && step.label() == null)
                .map(step -> Recipe.of(settings(step, whatIf)))
                .toList();
        for (String name : whatIf.keySet()) {
            List<String> reasons = recipes.stream()
                    .flatMap(recipe -> IgnoredSettings.explain(recipe, name).stream())
                    .toList();
            if (!reasons.isEmpty() && reasons.size() == recipes.size()) {
                throw new InvalidInputException(reasons.get(0));
            }
        }
    }

    /** Those with which the step is replayed. */
    public static Map<String, String> settings(JournalEvent step, Map<String, String> whatIf) {
        if (WITHOUT_ROUND.contains(step.action())) {
            return step.settings();
        }
        boolean merges = whatIf.containsKey("method")
                && Methods.named(whatIf.get("method")).merger() != null;
        Map<String, String> changes = step.action() == JournalEvent.Action.MERGE && !merges ? Map.of() : whatIf;
        Map<String, String> recorded = RecipeChanges.kept(step.settings(), changes);
        // The journal has each compression that followed as a step of its own.
        recorded.remove(Compression.EVERY.name());
        return Recipe.of(Recipe.layered(recorded, changes)).asMap();
    }

    /** Each step begins no sooner than the recorded one ended, at {@code speed} times the recorded pace. */
    public List<Compared> run(List<String> recorded, double speed) {
        recorded.forEach(model -> models.put(model, new Model(unused(model), new HashMap<>(), new HashMap<>())));
        List<JournalEvent> steps = recording.steps().stream()
                .filter(step -> models.containsKey(step.model()))
                .toList();
        Stopwatch watch = Stopwatch.createStarted();
        List<Compared> compared = new ArrayList<>();
        for (JournalEvent step : steps) {
            Uninterruptibles.sleepUninterruptibly(
                    Duration.ofMillis((long) ((step.time() - steps.get(0).time()) / speed))
                            .minus(watch.elapsed()));
            VersionEvent before =
                    recording.version(step.model(), step.version()).orElse(null);
            VersionEvent now =
                    play(step, Objects.requireNonNull(models.get(step.model()))).orElse(null);
            String hash = now == null ? null : now.weightsSha256();
            boolean heldBefore = before != null && before.held() != null;
            boolean held = now != null && now.held() != null;
            compared.add(new Compared(
                    step.model(),
                    step.step(),
                    Setting.word(step.action()),
                    step.version(),
                    step.weightsSha256(),
                    hash,
                    accuracy(before),
                    accuracy(now),
                    heldBefore,
                    held,
                    Objects.equals(step.weightsSha256(), hash) && held == heldBefore));
        }
        return compared;
    }

    /** The recorded name if that model has learned nothing here, once the job has answered with the right backbone. */
    private String unused(String model) {
        String name = model;
        Metric.Status status = client.ping(name);
        for (int attempt = 1; status.version() > 0 || status.roundsWaiting() > 0; attempt++) {
            name = StringUtils.left(model, 200) + "-replay-" + attempt;
            status = client.ping(name);
        }
        chooseBackbone(status, recording.firstVersion(model).orElse(null));
        if (recording.largestRound() > status.bufferSize()) {
            throw new InvalidInputException(
                    "A recorded round has %d samples, but the stack's buffer-size is %d. Replay on another --dir."
                            .formatted(recording.largestRound(), status.bufferSize()));
        } else if (!name.equals(model)) {
            terminal.remark("The model '%s' exists here, so its replay is '%s'.".formatted(model, name));
        }
        return name;
    }

    /** That of the recorded version {@code first}. A what-if may name another, or fall back on the default. */
    private void chooseBackbone(Metric.Status status, @Nullable VersionEvent first) {
        if (first == null || (!whatIf.isEmpty() && !named.isEmpty())) {
            client.choose(status.model(), named);
        } else if (!first.backboneSha256().equals(status.backboneSha256())) {
            try {
                client.choose(status.model(), first.backboneSha256());
            } catch (InvalidInputException missing) {
                String source = Objects.requireNonNullElse(first.backboneSource(), first.backbone());
                if (whatIf.isEmpty()) {
                    throw new InvalidInputException(
                            ("The run was recorded on the backbone %s (%.12s), which the "
                                            + "stack lacks. Give that one as --backbone.")
                                    .formatted(source, first.backboneSha256()),
                            missing);
                }
                terminal.remark(
                        "The stack lacks the backbone %s, so the replay uses %s.".formatted(source, status.backbone()));
            }
        }
    }

    private Optional<VersionEvent> play(JournalEvent step, Model model) {
        return switch (step.action()) {
            // Under other settings the round may have left no version to go back to.
            case RESTORE ->
                Optional.ofNullable(model.versions().get(step.version()))
                        .map(own -> client.restore(TaskEvent.restore(
                                model.name(), TaskEvent.Action.PROMOTE, own.version(), run + step.step())));
            case ERASE -> {
                client.erase(model.name(), step.task(), step.samples());
                yield Optional.ofNullable(model.versions().get(step.version()));
            }
            case START -> {
                VersionEvent first = client.startFrom(model.name(), recording.upload(step)).versions().stream()
                        .findFirst()
                        .orElseThrow(() -> new InvalidInputException("The stack has refused the recording's backup."));
                model.versions().put(step.version(), first);
                yield Optional.of(first);
            }
            default -> playRound(step, model);
        };
    }

    private Optional<VersionEvent> playRound(JournalEvent step, Model model) {
        String group = run + "-" + step.step();
        Map<String, String> settings = settings(step, whatIf);
        Stream<? extends Event> events;
        if (step.label() != null) {
            events = Stream.of(
                    step.to() == null
                            ? TaskEvent.drop(model.name(), step.label(), group)
                            : TaskEvent.rename(model.name(), step.label(), step.to(), group));
        } else if (step.action() == JournalEvent.Action.MERGE) {
            byte[] expert = recording.upload(step);
            events = new ExpertOffer(
                            model.name(), Objects.requireNonNull(step.task()), expert, step.seeds(), settings, group)
                    .events().stream();
        } else {
            events = Stream.concat(
                    recording.inputs(step).map(sample -> ((SampleEvent) sample).addressed(model.name(), group)),
                    Stream.of(TaskEvent.closeBatch(
                            model.name(), group, step.samples().size(), settings)));
        }
        List<String> tasks = recording
                .version(step.model(), step.version())
                .map(VersionEvent::tasks)
                .orElse(List.of("step " + step.step()));
        LearnClient.Outcome outcome = client.run(
                model.name(),
                new SampleGroups.Group(group, tasks, step.samples().size(), 1),
                events);
        model.failures().putAll(outcome.failures());
        Optional<VersionEvent> version = outcome.versions().stream().findFirst();
        version.ifPresent(own -> model.versions().put(step.version(), own));
        return version;
    }

    private static @Nullable Double accuracy(@Nullable VersionEvent version) {
        if (version == null || Report.accuracy(version) != null) {
            return version == null ? null : Report.accuracy(version);
        }
        List<@Nullable Double> probes = new ArrayList<>();
        version.scores()
                .forEach(score ->
                        probes.add(score.probe() == null ? null : score.probe().accuracy()));
        return Report.mean(probes);
    }

    /** Of what the recorded model's replay serves in the end. */
    public Optional<Report> report(String recorded, Duration took) {
        Model model = Objects.requireNonNull(models.get(recorded));
        List<VersionEvent> notRolledBack = client.versions(model.name());
        return notRolledBack.isEmpty()
                ? Optional.empty()
                : Optional.of(Report.of(
                        notRolledBack.stream()
                                .flatMap(version -> version.tasks().stream())
                                .distinct()
                                .toList(),
                        0,
                        client.outcome(notRolledBack, model.failures()),
                        took));
    }

    public void print(List<Compared> compared) {
        TextTable table = new TextTable(List.of(
                "model",
                "step",
                "version",
                "recorded",
                "accuracy",
                whatIf.isEmpty() ? "replayed" : "what if",
                "accuracy",
                "same"));
        for (Compared step : compared) {
            table.add(List.of(
                    step.model(),
                    step.step() + " " + step.action(),
                    Objects.toString(step.version(), "-"),
                    weights(step.recordedSha256(), step.recordedHeld()),
                    TextTable.percent(step.recordedAccuracy()),
                    weights(step.weightsSha256(), step.held()),
                    TextTable.percent(step.accuracy()),
                    step.identical() ? "yes" : "no"));
        }
        table.print(terminal);
        long same = compared.stream().filter(Compared::identical).count();
        terminal.print(
                !whatIf.isEmpty()
                        ? "What if: "
                                + Joiner.on(' ').withKeyValueSeparator('=').join(whatIf)
                        : same == compared.size()
                                ? "All %d steps are identical.".formatted(same)
                                : ("Only %d of %d steps are identical. Hashes repeat only on the same kind"
                                                + " of CPU and with the same release.")
                                        .formatted(same, compared.size()));
    }

    private static String weights(@Nullable String sha256, boolean held) {
        return sha256 == null ? "discarded" : StringUtils.left(sha256, 12) + (held ? " held" : "");
    }
}
