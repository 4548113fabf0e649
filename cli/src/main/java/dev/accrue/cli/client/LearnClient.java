package dev.accrue.cli.client;

import com.google.common.base.Stopwatch;
import com.google.common.collect.Iterables;
import com.google.common.collect.Lists;
import com.google.common.collect.Sets;
import com.google.common.collect.Streams;
import dev.accrue.cli.console.Terminal;
import dev.accrue.cli.stack.NamedBackbones;
import dev.accrue.cli.stack.Stack;
import dev.accrue.events.BadEventException;
import dev.accrue.events.Event;
import dev.accrue.events.ExpertEvent;
import dev.accrue.events.Metric;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.VersionEvent;
import dev.accrue.events.Wire;
import dev.accrue.jobs.kafka.Incoming;
import dev.accrue.jobs.kafka.TopicReader;
import dev.accrue.jobs.kafka.TopicWriter;
import dev.accrue.jobs.kafka.VersionArchive;
import dev.accrue.jobs.learn.LearnJob;
import dev.accrue.settings.InvalidInputException;
import java.io.ByteArrayOutputStream;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** A client of the learn job: sends it sample groups, and follows them until each has its version. */
public final class LearnClient implements AutoCloseable {
    private static final Duration POLL = Duration.ofMillis(250);
    private static final Duration MAX_SILENCE = Duration.ofSeconds(20);
    /** Between two pieces of a backup. */
    private static final Duration MAX_PAUSE = Duration.ofMinutes(2);

    private final Stack stack;
    private final Terminal terminal;
    private final TopicWriter writer;
    private final TopicReader metrics;
    private final VersionArchive archive;
    private final Deque<Metric> unread = new ArrayDeque<>();

    /**
     * The outcome of some sample groups.
     *
     * @param versions theirs, oldest first
     * @param held those of them that the gate holds
     * @param failures the reason of each group whose round was discarded
     */
    public record Outcome(List<VersionEvent> versions, List<VersionEvent> held, Map<String, String> failures) {}

    private record Awaited(String model, List<SampleGroups.Group> all) {}

    public LearnClient(Stack stack, Wire wire, Terminal terminal) {
        this.stack = stack;
        this.terminal = terminal;
        writer = new TopicWriter(stack.topics(), wire);
        metrics = new TopicReader(stack.topics(), Topic.METRICS).skipToEnd();
        archive = new VersionArchive(stack.topics()).keepingRetired();
    }

    /** Asks the job for the model's status. */
    public Metric.Status ping(String model) {
        String id = UUID.randomUUID().toString();
        writer.send(TaskEvent.ping(model, id));
        writer.flush();
        for (Stopwatch waited = Stopwatch.createStarted(); waited.elapsed().compareTo(stack.answerTimeout()) < 0; ) {
            fetch();
            Optional<Metric.Status> status = answer(id);
            if (status.isPresent()) {
                return status.get();
            }
        }
        throw new NoAnswerException(LearnJob.NAME, stack.topics(), stack.answerTimeout());
    }

    /**
     * Has the model use the backbone, if one is named, and returns its status.
     *
     * @throws InvalidInputException with the job's reason, if it refuses
     */
    public Metric.Status choose(String model, NamedBackbones named) {
        String choice = named.choice().orElse(null);
        Metric.Status status = ping(model);
        try {
            return choice == null || choice.equals(status.backboneSha256()) ? status : choose(model, choice);
        } catch (InvalidInputException refused) {
            // A folder was named by its hash, which the user has never seen.
            throw new InvalidInputException(
                    String.valueOf(refused.getMessage())
                            .replace("'" + choice + "'", "'" + named.texts().get(0) + "'"),
                    refused);
        }
    }

    /** The same, for a backbone as an event names it. */
    public Metric.Status choose(String model, String backbone) {
        return command(TaskEvent.openOn(model, backbone, UUID.randomUUID().toString()));
    }

    /**
     * Sends a command with an id, and returns the status that answers it.
     *
     * @throws InvalidInputException with the job's reason, if it refuses
     */
    public Metric.Status command(TaskEvent command) {
        await(command);
        return answer(command.id()).orElseThrow();
    }

    /** Reports the ends of the rounds that were waiting at that status. Returns whether each left a version. */
    public boolean followQueued(Metric.Status status) {
        // Earlier metrics are of other rounds.
        while (unread.contains(status)) {
            unread.remove();
        }
        RoundProgress view = new RoundProgress(List.of(), Set.of(), terminal);
        boolean allLearned = true;
        for (int left = status.roundsWaiting(); left > 0; fetch()) {
            for (Metric metric = unread.poll(); metric != null; metric = unread.poll()) {
                if (!metric.model().equals(status.model())) {
                    continue;
                }
                view.show(metric);
                if (metric instanceof Metric.Discarded discarded) {
                    terminal.remark(discarded.reason());
                    allLearned = false;
                }
                // A rollback among them ends with neither a version nor a discard.
                left = metric instanceof Metric.Backlog backlog && backlog.rounds() == 0 ? 0 : left;
                left -= metric instanceof Metric.Round || metric instanceof Metric.Discarded ? 1 : 0;
            }
        }
        stack.checkpointNow();
        return allLearned;
    }

    /** The model's versions that no rollback has undone, oldest first. */
    public List<VersionEvent> versions(String model) {
        return archive.catchUp().notRolledBack(model);
    }

    /** Sends the groups that have no version yet. Returns how many had one. */
    public int send(SampleGroups groups) {
        archive.catchUp();
        Set<String> learned = learned(new Awaited(groups.model(), groups.all()));
        groups.send(writer, group -> !learned.contains(group.name()));
        return learned.size();
    }

    /** Shows the rounds' progress until every group has a version or has been discarded. */
    public Outcome follow(SampleGroups sequence) {
        return follow(new Awaited(sequence.model(), sequence.all()));
    }

    /** Sends the offer, and follows it until it has a version, is discarded, or waits for adaptation inputs. */
    public Outcome offer(ExpertOffer offer) {
        return run(
                offer.model(),
                new SampleGroups.Group(offer.group(), List.of(offer.task()), 0, 1),
                offer.events().stream());
    }

    /** Sends the events of one sample group unless it has its version, and follows it. */
    public Outcome run(String model, SampleGroups.Group group, Stream<? extends Event> events) {
        Awaited awaited = new Awaited(model, List.of(group));
        archive.catchUp();
        if (learned(awaited).isEmpty()) {
            events.forEachOrdered(writer::send);
            writer.flush();
        }
        return follow(awaited);
    }

    /**
     * Sends a rollback or a promote, and returns its version once readers of the topic serve it.
     *
     * @throws InvalidInputException with the job's reason, if it refuses
     */
    public VersionEvent restore(TaskEvent command) {
        awaitBehindRounds(command);
        stack.checkpointNow();
        int newest = answer(command.id()).orElseThrow().version();
        // A round that ends within the same checkpoint has already moved on.
        while (!Objects.equals(archive.served(command.model()), command.version())
                ? archive.newest(command.model()) <= newest
                : archive.newest(command.model()) < newest) {
            stack.requireHealthy();
            archive.follow(POLL);
        }
        return archive.find(command.model(), command.version());
    }

    /** Erases samples of one task or, with none, of all. Returns the ids of those that the model had. */
    public List<String> erase(String model, @Nullable String task, List<String> ids) {
        List<String> found = new ArrayList<>();
        for (List<String> some : Lists.partition(ids, TaskEvent.MOST_IDS)) {
            TaskEvent command =
                    TaskEvent.erase(model, task, some, UUID.randomUUID().toString());
            awaitBehindRounds(command);
            Streams.stream(Iterables.filter(unread, Metric.Erased.class))
                    .filter(erased -> Objects.equals(erased.id(), command.id()))
                    .limit(1)
                    .forEach(erased -> found.addAll(erased.ids()));
        }
        return found;
    }

    /** The file of a {@link ModelBackup}. */
    public byte[] backUp(String model) {
        String id = UUID.randomUUID().toString();
        try (TopicReader experts = new TopicReader(stack.topics(), Topic.EXPERTS).skipToEnd()) {
            awaitBehindRounds(TaskEvent.backup(model, id));
            ByteArrayOutputStream file = new ByteArrayOutputStream();
            for (Stopwatch silence = Stopwatch.createStarted();
                    silence.elapsed().compareTo(MAX_PAUSE) < 0; ) {
                stack.requireHealthy();
                for (ExpertEvent.Backup piece : Iterables.filter(experts.pollEvents(POLL), ExpertEvent.Backup.class)) {
                    if (piece.batch().equals(id)) {
                        silence.reset().start();
                        // A job that has restarted sends all pieces again.
                        if (piece.index() == 0) {
                            file.reset();
                        }
                        file.writeBytes(piece.bytes());
                        if (piece.index() == piece.chunks() - 1) {
                            return file.toByteArray();
                        }
                    }
                }
            }
            throw new NoAnswerException(LearnJob.NAME, stack.topics(), MAX_PAUSE);
        }
    }

    /** Starts a new model from a backup's file, and follows it until it has the version or is refused. */
    public Outcome startFrom(String model, byte[] file) {
        String group = UUID.randomUUID().toString();
        return run(
                model,
                new SampleGroups.Group(group, List.of("the backup"), 0, 1),
                ExpertEvent.Backup.cut(model, group, true, file).stream());
    }

    /** Returns once the topics have the model's tombstones. */
    public void delete(String model) {
        ping(model);
        await(TaskEvent.delete(model, UUID.randomUUID().toString()));
        // They must not fail the rounds of a new model with that name.
        unread.removeIf(
                metric -> metric instanceof Metric.Deleted && metric.model().equals(model));
    }

    private void awaitBehindRounds(TaskEvent command) {
        Metric.Status before = ping(command.model());
        if (before.roundsWaiting() > 0) {
            terminal.remark("Waiting for %d rounds that were closed before.".formatted(before.roundsWaiting()));
        }
        await(command);
    }

    /** A job that cannot read a command, as one of an earlier release, rejects it without its id. */
    private static boolean rejects(RejectEvent reject, TaskEvent command) {
        return Objects.equals(reject.id(), command.id())
                || new String(reject.bytes(), StandardCharsets.ISO_8859_1).contains(String.valueOf(command.id()));
    }

    /** Sends a command, and waits for the status or the reject that returns its id. */
    private void await(TaskEvent command) {
        try (TopicReader rejects = new TopicReader(stack.topics(), Topic.REJECTS).skipToEnd()) {
            writer.send(command);
            writer.flush();
            for (Stopwatch silence = Stopwatch.createStarted();
                    answer(command.id()).isEmpty();
                    fetch()) {
                for (Event event : rejects.pollEvents(Duration.ZERO)) {
                    if (event instanceof RejectEvent reject && rejects(reject, command)) {
                        throw new InvalidInputException(reject.reason()
                                + (reject.id() == null
                                        ? " If the learn job is of an earlier release, upgrade it."
                                        : ""));
                    }
                }
                if (silence.elapsed().compareTo(MAX_SILENCE) > 0) {
                    ping(command.model());
                    silence.reset().start();
                }
            }
        }
    }

    private Optional<Metric.Status> answer(@Nullable String id) {
        return Streams.stream(Iterables.filter(unread, Metric.Status.class))
                .filter(status -> Objects.equals(id, status.id()))
                .findFirst();
    }

    private Outcome follow(Awaited groups) {
        RoundProgress view = new RoundProgress(groups.all(), learned(groups), terminal);
        Stopwatch silence = Stopwatch.createStarted();
        while (!isSettled(groups, view)) {
            if (view.allEnded()) {
                archive.follow(POLL);
                // A round may have been only the first part of its group.
                fetch(Duration.ZERO);
            } else {
                fetch();
                archive.follow(Duration.ZERO);
            }
            for (Metric metric = unread.poll(); metric != null; metric = unread.poll()) {
                if (metric.model().equals(groups.model())) {
                    view.show(metric);
                    silence.reset().start();
                    if (metric instanceof Metric.Round && view.allEnded()) {
                        stack.checkpointNow();
                    }
                }
            }
            if (silence.elapsed().compareTo(MAX_SILENCE) > 0) {
                requireRoundsLeft(groups, view);
                silence.reset().start();
            }
        }
        return outcome(versionsOf(groups), view.failures());
    }

    public Outcome outcome(List<VersionEvent> versions, Map<String, String> failures) {
        return new Outcome(versions, versions.stream().filter(archive::isHeld).toList(), failures);
    }

    private boolean isSettled(Awaited groups, RoundProgress view) {
        return Sets.union(learned(groups), view.withoutVersion()).size()
                == groups.all().size();
    }

    private void requireRoundsLeft(Awaited groups, RoundProgress view) {
        Metric.Status status = ping(groups.model());
        int newest = archive.catchUp().newest(groups.model());
        if (!isSettled(groups, view) && status.roundsWaiting() == 0 && newest > 0 && newest >= status.version()) {
            throw new IllegalStateException(
                    "The learn job has no round left to run, but not every task has a version. See "
                            + "'accrue tail metrics'.");
        }
    }

    private void fetch() {
        fetch(POLL);
    }

    private void fetch(Duration wait) {
        stack.requireHealthy();
        for (Incoming record : metrics.poll(wait)) {
            try {
                unread.add(stack.topics().decode(record, Metric.class));
            } catch (BadEventException foreign) {
                terminal.remark("Skipping %s: %s".formatted(record.origin(), foreign.getMessage()));
            }
        }
    }

    private List<VersionEvent> versionsOf(Awaited groups) {
        Set<String> names = groups.all().stream().map(SampleGroups.Group::name).collect(Collectors.toSet());
        return archive.notRolledBack(groups.model()).stream()
                .filter(version -> names.contains(version.batch()))
                .toList();
    }

    private Set<String> learned(Awaited groups) {
        return versionsOf(groups).stream()
                .filter(version -> !version.partial())
                .map(version -> String.valueOf(version.batch()))
                .collect(Collectors.toSet());
    }

    @Override
    public void close() {
        writer.close();
        metrics.close();
        archive.close();
    }
}
