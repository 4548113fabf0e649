package dev.accrue.cli;

import com.google.common.collect.HashMultiset;
import com.google.common.collect.Multiset;
import dev.accrue.cli.client.PredictClient;
import dev.accrue.cli.client.Report;
import dev.accrue.cli.client.SampleGroups;
import dev.accrue.cli.files.Sequence;
import dev.accrue.cli.stack.Stack;
import dev.accrue.events.PredictionEvent;
import dev.accrue.events.RequestEvent;
import dev.accrue.events.SampleEvent;
import dev.accrue.events.Wire;
import dev.accrue.jobs.kafka.VersionArchive;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import org.apache.commons.lang3.StringUtils;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;

@Command(
        name = "text",
        description = {
            "Teach distilgpt2 three tasks in turn, and show what it writes before and after.",
            "The first run downloads the backbone, 353 MB. The model is called 'text'."
        },
        footer = "%nExample: accrue demo text --method lora")
final class TextDemoCommand extends LearningDemo {
    private static final String BACKBONE = "distilbert/distilgpt2";
    private static final int SHOWN_PER_TASK = 2;
    private static final int MAX_TOKENS = 16;

    @Override
    public Integer call() throws IOException {
        options().defaultBackbone(BACKBONE, Map.of());
        return super.call();
    }

    @Override
    Sequence sequence() {
        terminal()
                .remark("Learning to write orders as JSON, then dates, then what a noun is, through Kafka and Flink.");
        return WritingTasks.sequence();
    }

    @Override
    SampleGroups plan(LearnRun learning) {
        return learning.plan(options().namedModel().orElse("text"));
    }

    /** The first few test prompts of each task. */
    @Override
    List<RequestEvent> examples(Sequence sequence, Report figures) {
        List<RequestEvent> requests = new ArrayList<>();
        Multiset<String> shown = HashMultiset.create();
        sequence.forEach(sample -> {
            if (sample.split() == SampleEvent.Split.TEST && shown.add(sample.task(), 1) < SHOWN_PER_TASK) {
                requests.add(request(figures.model(), figures.version(), null, sample.content()));
            }
        });
        return requests;
    }

    private static RequestEvent request(
            String model, @Nullable Integer version, @Nullable String backbone, String prompt) {
        return new RequestEvent(
                model,
                prompt,
                prompt,
                null,
                null,
                List.of(),
                version,
                null,
                backbone,
                List.of(),
                MAX_TOKENS,
                List.of(),
                null,
                null,
                null,
                false);
    }

    @Override
    void showPredictions(Stack stack, Wire wire, Sequence sequence, Report figures) {
        // A model with no version is answered by the pretrained backbone that the request names.
        String unlearned = UUID.randomUUID().toString();
        String backbone;
        try (VersionArchive archive = new VersionArchive(stack.topics())) {
            backbone =
                    archive.catchUp().find(figures.model(), figures.version()).backboneSha256();
        }
        try (PredictClient client = new PredictClient(stack, wire, this::print)) {
            for (RequestEvent after : examples(sequence, figures)) {
                client.ask(request(unlearned, null, backbone, after.content()));
                client.ask(after);
            }
            client.finish();
        }
    }

    private void print(PredictionEvent prediction) {
        String written = StringUtils.normalizeSpace(prediction.completion());
        if (prediction.version() == 0) {
            terminal().print(prediction.id());
            terminal().print("  before  " + (written.isEmpty() ? "(only blank lines)" : written));
        } else {
            terminal().print("  after   " + written);
        }
    }

    @Override
    String nextStep(Report figures) {
        return ("accrue predict --model %s \"We met on 4 May 2011. Date:\", "
                        + "or accrue learn FILE --model NAME --backbone %s")
                .formatted(figures.model(), BACKBONE);
    }
}
