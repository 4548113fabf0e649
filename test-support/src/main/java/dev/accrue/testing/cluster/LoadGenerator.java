package dev.accrue.testing.cluster;

import com.google.common.base.Stopwatch;
import com.google.common.collect.ArrayListMultimap;
import com.google.common.collect.ConcurrentHashMultiset;
import com.google.common.collect.ContiguousSet;
import com.google.common.collect.HashMultiset;
import com.google.common.collect.ListMultimap;
import com.google.common.collect.Lists;
import com.google.common.collect.Multimaps;
import com.google.common.collect.Multiset;
import com.google.common.collect.Multisets;
import com.google.common.collect.Sets;
import com.google.common.primitives.Ints;
import com.google.common.util.concurrent.Uninterruptibles;
import dev.accrue.events.Event;
import dev.accrue.events.JournalEvent;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.TaskEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.VersionEvent;
import dev.accrue.events.Wire;
import dev.accrue.jobs.Threads;
import dev.accrue.jobs.kafka.TopicReader;
import dev.accrue.jobs.kafka.TopicWriter;
import dev.accrue.jobs.kafka.Topics;
import dev.accrue.learner.Sample;
import dev.accrue.testing.Events;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.BooleanSupplier;
import java.util.function.Function;
import java.util.function.ToIntFunction;
import org.awaitility.Awaitility;

/** Sends samples and requests to a cluster, and records all that comes back. */
public final class LoadGenerator implements AutoCloseable {
    private final Topics topics;
    private final TopicWriter writer;
    private final TopicReader reader;
    private final ScheduledExecutorService threads = Executors.newScheduledThreadPool(2, Threads.named("traffic"));
    private final Future<?> listening;
    private Future<?> asking = CompletableFuture.completedFuture(null);

    private final ListMultimap<String, VersionEvent> versions =
            Multimaps.synchronizedListMultimap(ArrayListMultimap.create());
    private final Map<String, Multiset<String>> taught = new ConcurrentHashMap<>();
    private final Map<String, Multiset<String>> journalled = new ConcurrentHashMap<>();
    private final Multiset<String> rounds = ConcurrentHashMultiset.create();
    private final Multiset<Integer> answers = ConcurrentHashMultiset.create();
    private final List<String> rejects = new CopyOnWriteArrayList<>();
    private final AtomicInteger asked = new AtomicInteger();
    private final Map<Integer, Stopwatch> open = new ConcurrentHashMap<>();
    private final AtomicLong longestWaitMillis = new AtomicLong();

    /** Samples are counted in the journal. A request may be answered twice. */
    public record Audit(
            int samples,
            int samplesLost,
            int samplesCountedTwice,
            int versions,
            int versionsMissing,
            int versionsRepeated,
            int requests,
            int requestsUnanswered,
            int requestsAnsweredAgain,
            int rejects) {
        public boolean isClean() {
            return samplesLost + samplesCountedTwice + versionsMissing + versionsRepeated + requestsUnanswered + rejects
                    == 0;
        }
    }

    public LoadGenerator(Topics topics) {
        this.topics = topics;
        writer = new TopicWriter(topics, Wire.AVRO);
        reader = new TopicReader(topics, Topic.ADAPTERS, Topic.JOURNAL, Topic.PREDICTIONS, Topic.REJECTS);
        listening = threads.scheduleWithFixedDelay(
                () -> reader.pollEvents(Duration.ofMillis(100)).forEach(this::note), 0, 20, TimeUnit.MILLISECONDS);
    }

    private void note(Event event) {
        if (event instanceof VersionEvent version) {
            versions.put(version.model(), version);
        } else if (event instanceof JournalEvent step) {
            of(journalled, step.model()).addAll(step.samples());
        } else if (event instanceof PredictionEvent prediction && Ints.tryParse(prediction.id()) != null) {
            int number = Integer.parseInt(prediction.id());
            Optional.ofNullable(open.remove(number))
                    .ifPresent(waited ->
                            longestWaitMillis.accumulateAndGet(waited.elapsed().toMillis(), Math::max));
            answers.add(number);
        } else if (event instanceof RejectEvent reject) {
            rejects.add(reject.reason());
        }
    }

    private static Multiset<String> of(Map<String, Multiset<String>> byModel, String model) {
        return byModel.computeIfAbsent(model, _ -> ConcurrentHashMultiset.create());
    }

    /** Sends one task's samples without ids, so that one which the job took twice would count twice, and closes it. */
    public void teach(String model, List<Sample> task) {
        for (Sample sample : task) {
            SampleEvent event = Events.of(model, sample);
            event = event.filed(null, event.task(), event.split());
            of(taught, model).add(event.fingerprint());
            writer.send(event);
        }
        writer.send(TaskEvent.close(model, task.get(0).task(), task.size()));
        writer.flush();
        rounds.add(model);
    }

    public void ask(String model, String text) {
        int number = asked.getAndIncrement();
        open.put(number, Stopwatch.createStarted());
        writer.send(RequestEvent.ofText(model, String.valueOf(number), text, null, null, null));
    }

    /** Asks the models in turn, until the {@link #audit}. */
    public void keepRequesting(List<String> models, String text, Duration every) {
        asking = threads.scheduleAtFixedRate(
                () -> ask(models.get(asked.get() % models.size()), text), 0, every.toMillis(), TimeUnit.MILLISECONDS);
    }

    /** Waits for all requests so far, and returns the longest that any has waited since the last call, in seconds. */
    public double awaitAnswers() {
        int next = asked.get();
        await(() -> open.keySet().stream().allMatch(number -> number >= next));
        return longestWaitMillis.getAndSet(0) / 1000.0;
    }

    /** Whether each model has as many versions as it was given tasks. */
    public boolean isLearned() {
        return rounds.entrySet().stream()
                .allMatch(model -> hashes(model.getElement()).size() >= model.getCount());
    }

    public void await(BooleanSupplier condition) {
        Awaitility.await()
                .atMost(Cluster.TIMEOUT)
                .failFast(() -> {
                    for (Future<?> work : List.of(listening, asking)) {
                        if (work.isDone() && !work.isCancelled()) {
                            work.get();
                        }
                    }
                    return false;
                })
                .until(condition::getAsBoolean);
    }

    /** Of each version, in the order of the topic. */
    public List<String> hashes(String model) {
        synchronized (versions) {
            return versions.get(model).stream().map(VersionEvent::weightsSha256).toList();
        }
    }

    /** Stops asking, gives the last requests a minute, and counts. */
    public Audit audit() {
        asking.cancel(false);
        writer.flush();
        for (Stopwatch waited = Stopwatch.createStarted();
                !open.isEmpty() && waited.elapsed().toMinutes() < 1; ) {
            Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(100));
        }
        Threads.shutDown(threads);
        reader.readPastOpenTransactions(record -> note(topics.decode(record)));
        Function<String, Multiset<Integer>> numbers =
                model -> HashMultiset.create(Lists.transform(versions.get(model), VersionEvent::version));
        return new Audit(
                sum(model -> of(taught, model).size()),
                sum(model -> Multisets.difference(of(taught, model), of(journalled, model))
                        .size()),
                sum(model -> Multisets.difference(of(journalled, model), of(taught, model))
                        .size()),
                rounds.size(),
                sum(model -> Sets.difference(
                                ContiguousSet.closed(1, rounds.count(model)),
                                numbers.apply(model).elementSet())
                        .size()),
                sum(model -> numbers.apply(model).size()
                        - numbers.apply(model).elementSet().size()),
                asked.get(),
                open.size(),
                answers.size() - answers.elementSet().size(),
                rejects.size());
    }

    private int sum(ToIntFunction<String> ofModel) {
        return rounds.elementSet().stream().mapToInt(ofModel).sum();
    }

    @Override
    public void close() {
        Threads.shutDown(threads);
        reader.close();
        writer.close();
    }
}
