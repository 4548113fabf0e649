package dev.accrue.cli.client;

import com.google.common.collect.Comparators;
import com.google.common.hash.Hashing;
import dev.accrue.backbone.Input;
import dev.accrue.cli.files.Sequence;
import dev.accrue.events.ChunkEvent;
import dev.accrue.events.Content;
import dev.accrue.events.ExpertEvent;
import dev.accrue.jobs.Inputs;
import dev.accrue.learner.Recipe;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.UUID;

/**
 * An expert and its adaptation inputs as events. The group's name is a hash of the content, so a repeated offer is
 * merged once.
 *
 * @param bytes empty to fit the task's router again
 */
public record ExpertOffer(
        String model,
        String task,
        byte[] bytes,
        List<String> adaptationInputs,
        Map<String, String> settings,
        String group) {
    /** All adaptation inputs must fit the offer's one record, and a character can take three bytes. */
    private static final int MAX_INPUT_BYTES = 750_000;

    /** Takes as many of {@code inputs} as the settings want, evenly and whatever their order. */
    public static ExpertOffer of(
            String model, String task, byte[] bytes, List<? extends Content> inputs, Map<String, String> settings) {
        Map<String, String> recipe = Recipe.of(settings).asMap();
        int wanted = Inputs.adaptationInputCount(recipe);
        List<String> adaptationInputs = inputs.stream()
                .map(input -> Map.entry(Sequence.hash(input.content()), Inputs.of(input)))
                .collect(Comparators.least(wanted, Map.Entry.<Long, Input>comparingByKey()))
                .stream()
                .map(entry -> Inputs.toAdaptationInput(
                        entry.getValue(), MAX_INPUT_BYTES / wanted / (entry.getValue() instanceof Input.Text ? 3 : 1)))
                .toList();
        // Fitting a router to future requests is new work each time.
        String group = bytes.length == 0 && adaptationInputs.isEmpty()
                ? UUID.randomUUID().toString()
                : HexFormat.of()
                        .toHexDigits(
                                Sequence.hash(task, sha256(bytes), adaptationInputs.toString(), recipe.toString()));
        return new ExpertOffer(model, task, bytes, adaptationInputs, settings, group);
    }

    public List<ExpertEvent> events() {
        List<ExpertEvent> events = new ArrayList<>();
        for (byte[] piece : ChunkEvent.cut(bytes)) {
            events.add(new ExpertEvent.Upload(model, group, events.size(), piece));
        }
        events.add(new ExpertEvent.Offer(model, group, task, events.size(), sha256(bytes), adaptationInputs, settings));
        return events;
    }

    private static String sha256(byte[] bytes) {
        return Hashing.sha256().hashBytes(bytes).toString();
    }
}
