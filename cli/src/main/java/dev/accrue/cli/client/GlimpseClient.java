package dev.accrue.cli.client;

import com.google.common.base.Stopwatch;
import com.google.common.collect.Lists;
import com.google.common.collect.Maps;
import dev.accrue.cli.stack.Stack;
import dev.accrue.events.Event;
import dev.accrue.events.GlimpseEvent;
import dev.accrue.events.RejectEvent;
import dev.accrue.events.SceneEvent;
import dev.accrue.events.Topic;
import dev.accrue.events.Wire;
import dev.accrue.jobs.glimpse.GlimpseJob;
import dev.accrue.jobs.kafka.TopicReader;
import dev.accrue.jobs.kafka.TopicWriter;
import dev.accrue.settings.InvalidInputException;
import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;

/** Sends whole scenes through the topics, and waits for their rollouts. */
public final class GlimpseClient implements AutoCloseable {
    private final Stack stack;
    private final TopicWriter writer;
    private final TopicReader answers;

    public GlimpseClient(Stack stack, Wire wire) {
        this.stack = stack;
        writer = new TopicWriter(stack.topics(), wire);
        answers = new TopicReader(stack.topics(), Topic.GLIMPSES, Topic.REJECTS).skipToEnd();
    }

    /**
     * Each scene's glimpses, in the order of the scenes, whose ids must be new.
     *
     * @throws InvalidInputException with the job's reason, if it refuses one
     */
    public List<List<GlimpseEvent>> rollOut(List<SceneEvent> scenes) {
        Map<String, SortedMap<Integer, GlimpseEvent>> received =
                Maps.toMap(Lists.transform(scenes, SceneEvent::id), _ -> new TreeMap<>());
        Set<String> open = new HashSet<>(received.keySet());
        scenes.forEach(scene -> scene.cut().forEach(writer::send));
        writer.flush();
        for (Stopwatch silence = Stopwatch.createStarted(); !open.isEmpty(); ) {
            stack.requireHealthy();
            for (Event event : answers.pollEvents(Duration.ofMillis(200))) {
                if (event instanceof GlimpseEvent glimpse && open.contains(glimpse.id())) {
                    Objects.requireNonNull(received.get(glimpse.id())).put(glimpse.step(), glimpse);
                    if (glimpse.ended() != null) {
                        open.remove(glimpse.id());
                    }
                    silence.reset().start();
                } else if (event instanceof RejectEvent reject && open.contains(reject.id())) {
                    throw new InvalidInputException(reject.reason());
                }
            }
            if (silence.elapsed().compareTo(stack.answerTimeout()) > 0) {
                throw new NoAnswerException(GlimpseJob.NAME, stack.topics(), stack.answerTimeout());
            }
        }
        return received.values().stream()
                .map(steps -> List.copyOf(steps.values()))
                .toList();
    }

    @Override
    public void close() {
        writer.close();
        answers.close();
    }
}
