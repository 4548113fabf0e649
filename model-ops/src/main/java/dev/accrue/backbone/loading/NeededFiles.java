package dev.accrue.backbone.loading;

import com.fasterxml.jackson.databind.JsonNode;
import dev.accrue.backbone.family.FileSource;
import dev.accrue.backbone.family.ModelFamily;
import dev.accrue.backbone.family.ModelFiles;
import dev.accrue.formats.Json;
import dev.accrue.hub.HubCache;
import dev.accrue.settings.InvalidInputException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;

/** Walks through the files that loading a model reads. Each may name further ones, and the weights come last. */
final class NeededFiles {
    static final String MODULES = "modules.json";
    static final String SHARD_INDEX = "model.safetensors.index.json";
    /** Every model has one of these at its top. */
    static final List<String> FIRST = List.of(ModelFiles.CONFIG, MODULES);

    private final Path folder;
    private final Source source;

    /** A {@link FileSource} that is told what the model lacks, and may refuse it. */
    interface Source extends FileSource {
        /** Of a file without which there is no model. */
        default void lacks(String path) {}

        default void lacksModules(ModelFamily family) {}

        /** Of a module, given by its folder with a slash, or by nothing for the top one. */
        default void lacksWeights(String module) {}
    }

    private NeededFiles(Path folder, Source source) {
        this.folder = folder;
        this.source = source;
    }

    /** Those that {@code folder} has, relative to it. */
    static List<String> in(Path folder) {
        Set<String> found = new TreeSet<>();
        fetch(folder, path -> {
            if (!HubCache.staysInside(path)) {
                throw new InvalidInputException(
                        "The model in %s refers to '%s'. Keep all its files in its folder.".formatted(folder, path));
            }
            if (Files.isRegularFile(folder.resolve(path))) {
                found.add(path);
            }
            return found.contains(path);
        });
        return List.copyOf(found);
    }

    /** @param folder where {@code source} puts them */
    static void fetch(Path folder, Source source) {
        new NeededFiles(folder, source).fetchModel();
    }

    private void fetchModel() {
        source.fetch(ModelFiles.CONFIG);
        List<JsonNode> modules =
                source.fetch(MODULES) ? read(MODULES).valueStream().toList() : List.of();
        String transformer = modules.isEmpty() ? "" : prefix(modules.get(0));
        if (!source.fetch(transformer + ModelFiles.CONFIG)) {
            source.lacks(transformer + ModelFiles.CONFIG);
            return;
        }
        ModelFamily family = family(read(transformer + ModelFiles.CONFIG));
        if (modules.isEmpty()) {
            source.lacksModules(family);
        } else {
            source.fetch("config_sentence_transformers.json");
        }
        for (JsonNode module : modules) {
            source.fetch(prefix(module) + ModelFiles.CONFIG);
            if (module.path("type").asText().endsWith("Dense") && !source.fetch(prefix(module) + ModelFiles.WEIGHTS)) {
                source.lacksWeights(prefix(module));
            }
        }
        family.fetchFiles(name -> source.fetch(transformer + name));
        fetchWeights(transformer);
    }

    private ModelFamily family(JsonNode config) {
        try {
            return ModelFamilies.of(config);
        } catch (InvalidInputException unsupported) {
            throw new InvalidInputException(
                    "Cannot use the backbone %s. %s"
                            .formatted(HubCache.repositoryOf(folder).orElse("in " + folder), unsupported.getMessage()),
                    unsupported);
        }
    }

    private void fetchWeights(String transformer) {
        if (source.fetch(transformer + ModelFiles.WEIGHTS)) {
            return;
        }
        if (!source.fetch(transformer + SHARD_INDEX)) {
            source.lacksWeights(transformer);
            return;
        }
        for (JsonNode shard : read(transformer + SHARD_INDEX).path("weight_map")) {
            if (!source.fetch(transformer + shard.asText())) {
                source.lacks(transformer + shard.asText());
            }
        }
    }

    private JsonNode read(String path) {
        return Json.read(folder.resolve(path));
    }

    private static String prefix(JsonNode module) {
        String path = module.path("path").asText().replaceFirst("^\\.(/|$)", "");
        return path.isEmpty() || path.endsWith("/") ? path : path + "/";
    }
}
