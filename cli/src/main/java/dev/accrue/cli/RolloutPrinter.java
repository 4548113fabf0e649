package dev.accrue.cli;

import dev.accrue.backbone.family.canvit.GlimpseReader;
import dev.accrue.cli.client.GlimpseClient;
import dev.accrue.cli.console.Terminal;
import dev.accrue.cli.console.TextTable;
import dev.accrue.cli.vision.RolloutPicture;
import dev.accrue.events.EventCodec;
import dev.accrue.events.GlimpseEvent;
import dev.accrue.events.SceneEvent;
import dev.accrue.events.View;
import dev.accrue.formats.Images;
import dev.accrue.glimpse.Rollout;
import dev.accrue.settings.Setting;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Objects;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * Runs scenes' rollouts through the topics, prints each glimpse's result, and draws it.
 *
 * @param backbone as the scenes name it
 */
record RolloutPrinter(
        GlimpseClient client,
        GlimpseReader reader,
        @Nullable String backbone,
        Terminal terminal,
        boolean json) {
    /** An image file's name and bytes, and where its picture goes. */
    record SceneFile(String name, byte[] image, Path picture) {}

    void show(String model, Rollout.Rules rules, List<SceneFile> scenes) throws IOException {
        List<List<GlimpseEvent>> rollouts = client.rollOut(scenes.stream()
                .map(scene -> new SceneEvent(
                        model,
                        UUID.randomUUID().toString(),
                        scene.image(),
                        0,
                        1,
                        null,
                        null,
                        Setting.word(rules.policy()),
                        rules.budget(),
                        rules.confidence(),
                        rules.grid(),
                        rules.seed(),
                        backbone))
                .toList());
        for (int index = 0; index < scenes.size(); index++) {
            SceneFile scene = scenes.get(index);
            List<GlimpseEvent> rollout = rollouts.get(index);
            if (json) {
                rollout.forEach(glimpse -> terminal.print(
                        EventCodec.toJson(glimpse).put("id", scene.name()).remove(List.of("type", "model"))));
            } else {
                print(scene.name(), rollout);
            }
            Files.write(
                    scene.picture(),
                    RolloutPicture.png(
                            reader.fit(Images.decode(scene.image()), rules.grid()),
                            reader.shape().glimpse(),
                            rollout));
            terminal.remark("The picture is " + scene.picture());
        }
    }

    private void print(String name, List<GlimpseEvent> rollout) {
        GlimpseEvent last = rollout.get(rollout.size() - 1);
        terminal.print("");
        terminal.print("%s: version %d, ended by %s after %d glimpses"
                .formatted(name, last.version(), last.ended(), rollout.size()));
        TextTable table = new TextTable(List.of("glimpse", "y", "x", "scale", "label", "confidence"));
        for (GlimpseEvent glimpse : rollout) {
            Double confidence = glimpse.confidence();
            View view = glimpse.viewpoint();
            table.add(List.of(
                    String.valueOf(glimpse.step() + 1),
                    "%.2f".formatted(view.y()),
                    "%.2f".formatted(view.x()),
                    "%.2f".formatted(view.scale()),
                    Objects.requireNonNullElse(glimpse.label(), "-"),
                    confidence == null ? "-" : TextTable.percent(100 * confidence) + "%"));
        }
        table.print(terminal);
    }
}
