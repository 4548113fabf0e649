package dev.accrue.hub;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.accrue.api.Accrue;
import dev.accrue.api.Model;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.TinyBert;
import dev.accrue.backbone.TinyVision;
import dev.accrue.backbone.family.canvit.TinyCanVit;
import dev.accrue.backbone.loading.BackboneSource;
import dev.accrue.formats.Safetensors;
import dev.accrue.formats.Tensors;
import dev.accrue.learner.Split;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class PublishedModelTest extends HubFixture {
    @TempDir
    Path folder;

    private BackboneSource find(String name) {
        return BackboneSource.find(name, hub(), DownloadListener.NONE);
    }

    private String publishBert(long seed) throws IOException {
        return mock.publish(NAME, TinyBert.write(folder, TinyBert.weights(seed)));
    }

    private void write(String file, String content) throws IOException {
        Files.createDirectories(folder.resolve(file).getParent());
        Files.writeString(folder.resolve(file), content);
    }

    @Test
    void aNameLoadsTheSameBackboneFromOnlyTheFilesNeeded() throws IOException {
        write("README.md", "unused");
        write("pytorch_model.bin", "unused");
        String commit = publishBert(1);

        Backbone backbone = Backbones.load(find(NAME));
        assertThat(mock.downloads()).containsExactly("config.json", "vocab.txt", "model.safetensors");
        assertThat(backbone.sha256()).isEqualTo(TinyBert.backbone().sha256());
        assertThat(List.of(
                        backbone.name(), backbone.hubName(), backbone.source().pinned()))
                .containsExactly("tiny", NAME, NAME + "@" + commit);
        assertThat(backbone.source().files()).containsExactlyInAnyOrderElementsOf(mock.downloads());
        assertThat(backbone.source().isPublished()).isTrue();

        Backbone byFolder = Backbones.load(home.resolve("hub/models--acme--tiny/snapshots/" + commit));
        assertThat(byFolder.hubName()).isEqualTo(NAME);
        assertThat(byFolder.source().isPublished()).isFalse();
    }

    @Test
    void eachFamilyGetsAllThatItReads() throws IOException {
        for (Path original : List.of(
                TinyVision.writeVit(folder.resolve("vit"), TinyVision.vitWeights()),
                TinyVision.writeClip(folder.resolve("clip")),
                TinyCanVit.write(folder.resolve("canvit")))) {
            mock.publish("ownerless", original);
            BackboneSource source = find("ownerless");
            assertThat(source.files())
                    .containsExactlyInAnyOrder(original.toFile().list());
            assertThat(Backbones.load(source).sha256())
                    .isEqualTo(Backbones.load(original).sha256());
        }
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void modulesAndShardsAreFollowed(boolean terse) throws IOException {
        mock.terse = terse;
        Tensors all = TinyBert.weights(1);
        Path transformer = TinyBert.write(folder.resolve("0_Transformer"), all.named(name -> name.startsWith("emb")));
        Files.move(transformer.resolve("model.safetensors"), transformer.resolve("a.safetensors"));
        Files.write(
                transformer.resolve("b.safetensors"),
                new Safetensors(all.named(name -> !name.startsWith("emb")), Map.of()).toBytes());
        write("0_Transformer/model.safetensors.index.json", """
                {"weight_map": {"x": "a.safetensors", "y": "b.safetensors", "z": "a.safetensors"}}""");
        write("1_Pooling/config.json", "{\"pooling_mode_cls_token\": true}");
        write("modules.json", """
                [{"path": "0_Transformer", "type": "sentence_transformers.models.Transformer"},
                 {"path": "1_Pooling", "type": "sentence_transformers.models.Pooling"},
                 {"path": "2_Normalize", "type": "sentence_transformers.models.Normalize"}]""");
        mock.publish(NAME, folder);

        BackboneSource source = find(NAME);
        assertThat(Backbones.load(source).sha256())
                .isEqualTo(Backbones.load(folder).sha256())
                .isNotEqualTo(TinyBert.backbone().sha256());
        mock.requests.clear();
        assertThat(find(source.pinned())).isEqualTo(source);
        assertThat(mock.requests).isEmpty();
    }

    @Test
    void aMovedMainLeavesAPinnedNameAloneAndCostsOnlyWhatChanged() throws IOException {
        publishBert(1);
        BackboneSource first = find(NAME);
        String moved = publishBert(2);
        mock.requests.clear();

        assertThat(find(first.pinned())).isEqualTo(first);
        assertThat(mock.requests).isEmpty();
        assertThat(find(NAME).pinned()).endsWith(moved);
        assertThat(mock.downloads()).containsExactly("model.safetensors");

        variables.put("HF_HUB_CACHE", home.resolve("empty").toString());
        assertThat(Backbones.load(find(first.pinned())).sha256())
                .isEqualTo(TinyBert.backbone().sha256());
    }

    @Test
    void withoutTheHubANameMeansItsLastWholeDownload() throws IOException {
        publishBert(1);
        BackboneSource whole = find(NAME);
        publishBert(2);
        mock.storeFaults.add(MockHub.status(403));
        assertThatThrownBy(() -> find(NAME)).isInstanceOf(InvalidInputException.class);
        mock.requests.clear();

        variables.put("HF_HUB_OFFLINE", "1");
        assertThat(find(NAME)).isEqualTo(whole);
        assertThatThrownBy(() -> find("acme/other")).hasMessageContainingAll("not in the cache", "HF_HUB_OFFLINE");
        assertThat(mock.requests).isEmpty();

        variables.remove("HF_HUB_OFFLINE");
        mock.close();
        assertThat(find(NAME)).isEqualTo(whole);
        for (String name : List.of("acme/other", "acme/other@" + "a".repeat(40))) {
            assertThatThrownBy(() -> find(name)).hasMessageContainingAll("out of reach", "Check the network");
        }
    }

    @Test
    void offlineThePoolingIsNotGuessed() throws IOException {
        String commit = publishBert(1);
        BackboneSource source = find(NAME);
        // As Python's transformers leaves the cache: it never asks for that file.
        Files.delete(home.resolve("hub/models--acme--tiny/.no_exist/" + commit + "/modules.json"));

        variables.put("HF_HUB_OFFLINE", "1");
        assertThatThrownBy(() -> find(NAME))
                .hasMessageContainingAll("modules.json", "name the folder " + source.folder());
    }

    @Test
    void anUnsupportedFamilyIsRefusedByItsConfigAlone() throws IOException {
        TinyBert.write(folder, TinyBert.weights(1));
        write("config.json", "{\"model_type\": \"resnet\"}");
        mock.publish(NAME, folder);
        assertThatThrownBy(() -> find(NAME)).hasMessageContainingAll(NAME, "'resnet'", "bert");
        assertThat(mock.downloads()).containsExactly("config.json");
    }

    @Test
    void aPickleIsRefusedUnread() throws IOException {
        TinyBert.write(folder, TinyBert.weights(1));
        Files.move(folder.resolve("model.safetensors"), folder.resolve("pytorch_model.bin"));
        mock.publish(NAME, folder);
        assertThatThrownBy(() -> find(NAME)).hasMessageContainingAll(NAME, "a pickle", "model.safetensors");
        assertThat(mock.downloads()).doesNotContain("pytorch_model.bin");
    }

    @Test
    void anAdapterIsToldFromAModel() {
        mock.publish(NAME, Map.of("adapter_config.json", "{}".getBytes(UTF_8)));
        assertThatThrownBy(() -> find(NAME)).hasMessageContaining("It is an adapter");
    }

    @ParameterizedTest
    @ValueSource(strings = {"../../outside", "/outside", "a/../../outside", "..\\\\outside", "C:outside"})
    void aModelCannotNameFilesOutsideItself(String path) throws IOException {
        TinyBert.write(folder, TinyBert.weights(1));
        Files.delete(folder.resolve("model.safetensors"));
        write("model.safetensors.index.json", "{\"weight_map\": {\"x\": \"%s\"}}".formatted(path));
        mock.publish("acme/shards", folder);
        write("modules.json", "[{\"path\": \"%s\", \"type\": \"Transformer\"}]".formatted(path));
        mock.publish("acme/modules", folder);

        for (String name : List.of("acme/shards", "acme/modules")) {
            assertThatThrownBy(() -> find(name)).hasMessageContaining("not a path within the model");
        }
        assertThat(mock.requests).noneMatch(request -> request.path().contains("outside"));
    }

    @Test
    void foldersPathsAndTheBuiltInModelNeverReachTheHub() {
        assertThat(find("src/main").folder()).isEqualTo(Path.of("src/main").toAbsolutePath());
        assertThat(find(Backbones.BUILT_IN_NAME)).isEqualTo(BackboneSource.BUILT_IN);
        for (String path : List.of("", "pom.xml", "./gone", "/gone", "a/b/c", "a/..", "a--b", "a/b@../x", "a/b@/x")) {
            assertThatThrownBy(() -> find(path)).hasMessageContaining("is not a folder");
        }
        assertThat(mock.requests).isEmpty();
    }

    @Test
    @Tag("slow")
    void aSavedModelKeepsToItsCommit() throws Exception {
        publishBert(1);
        String saved = home.resolve("saved").toString();
        assertSucceeds(launch(Learning.class, saved));
        publishBert(2);
        mock.requests.clear();
        assertSucceeds(launch(Learning.class, saved));
        assertThat(mock.requests).isEmpty();
    }

    /** Learns on the published model, or goes on with a saved one. */
    static final class Learning {
        public static void main(String[] arguments) throws IOException {
            Path saved = Path.of(arguments[0]);
            try (Model model = Files.exists(saved)
                    ? Accrue.load(saved)
                    : Accrue.builder().backbone(NAME).method("frozen").build()) {
                model.learn(TinyBert.task("a", 0, 2, 5, Split.TRAIN));
                model.save(saved);
            }
        }
    }
}
