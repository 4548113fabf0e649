package dev.accrue.exchange;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.collect.Maps;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Modality;
import dev.accrue.backbone.Weights;
import dev.accrue.backbone.family.ClassifierLayout;
import dev.accrue.backbone.family.LinearModule;
import dev.accrue.backbone.family.ModelFiles;
import dev.accrue.backbone.family.ModuleNames;
import dev.accrue.backbone.family.TransformersFormat;
import dev.accrue.backbone.loading.BackboneSource;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Json;
import dev.accrue.formats.Safetensors;
import dev.accrue.formats.Tensors;
import dev.accrue.hub.HubName;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Names;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Predicate;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Low-rank adapters as a PEFT LoRA folder, and back. */
final class PeftAdapter {
    static final String CONFIG = "adapter_config.json";

    private static final String WEIGHTS = "adapter_model.safetensors";
    private static final String WRITING = "CAUSAL_LM";
    private static final String PREFIX = "base_model.model.";

    private final PeftConfig config;
    private final Map<String, HostTensor> unread = new TreeMap<>();
    private final List<String> missing = new ArrayList<>();
    private String wrapper = "";

    private PeftAdapter(Path folder, ModuleNames modules) {
        config = new PeftConfig(Json.read(folder.resolve(CONFIG)));
        if (!Files.exists(folder.resolve(WEIGHTS))) {
            throw new InvalidInputException(
                    Files.exists(folder.resolve("adapter_model.bin"))
                            ? "adapter_model.bin is a pickle, which can run code. Save the adapter with "
                                    + "safe_serialization=True."
                            : "There is no %s. Name the folder that save_pretrained wrote.".formatted(WEIGHTS));
        }
        String blocks = modules.spellings().stream()
                .map(names -> Pattern.quote(names.blocks()))
                .collect(Collectors.joining("|"));
        // Before a module's own path: PEFT's prefix, then that of the class which wraps the encoder.
        Pattern keys = Pattern.compile(
                "(?:base_model\\.model\\.)?((?:.*?\\.)??)((?:(" + blocks + ")|pooler|(?:pre_)?classifier)\\..*)");
        Safetensors.read(folder.resolve(WEIGHTS)).tensors().byName().forEach((key, tensor) -> {
            // A state dict that was saved by hand still has the adapter's name in its keys.
            Matcher parts = keys.matcher(key.replace(".modules_to_save.", ".").replace(".default.", "."));
            boolean known = parts.matches();
            if (known && parts.group(3) != null) {
                wrapper = parts.group(1);
            }
            if (unread.put(known ? parts.group(2) : key, tensor) != null) {
                throw new InvalidInputException(
                        "The tensor %s is there twice, under two prefixes. Save one adapter alone.".formatted(key));
            }
        });
    }

    /**
     * The adapters must be {@link Adapters#isLowRank}. Where versions of transformers differ in a module's name, its
     * factors are there under each, and PEFT takes those that the model has.
     */
    static void write(Path folder, Backbone backbone, Adapters adapters, boolean writes) throws IOException {
        Architecture architecture = backbone.architecture();
        ModuleNames modules = backbone.definition().requireFormat().layout().modules();
        Weights weights = new Weights(backbone, adapters);

        Map<String, HostTensor> tensors = new TreeMap<>();
        Map<String, Integer> ranks = new TreeMap<>();
        for (ModuleNames names : modules.spellings()) {
            List<LinearModule> all = names.linears(architecture);
            List<LinearModule> changed =
                    all.stream().filter(linear -> linear.isChanged(weights)).toList();
            // PEFT needs a target, so a model that changes nothing gets one of zeros.
            for (LinearModule linear : changed.isEmpty() ? all.subList(0, 1) : changed) {
                Tensors factors = linear.factors(weights);
                String module = (writes ? names.wrapper() : "") + linear.name();
                tensors.put(PREFIX + module + ".lora_A.weight", factors.get("down"));
                tensors.put(PREFIX + module + ".lora_B.weight", factors.get("up"));
                ranks.put(module, factors.get("down").rows());
            }
        }
        int rank = Collections.max(ranks.values());
        Map<String, Integer> others = Maps.filterValues(ranks, own -> own != rank);
        Files.write(folder.resolve(WEIGHTS), new Safetensors(Tensors.of(tensors), Map.of("format", "pt")).toBytes());
        // Alpha equals the rank everywhere, so the scale is 1.
        ObjectNode config = baseModel(backbone, writes)
                .put("peft_type", "LORA")
                .put("bias", "none")
                .put("r", rank)
                .put("lora_alpha", rank);
        if (backbone.definition().requireFormat().layout().isTransposed()) {
            config.put("fan_in_fan_out", true);
        }
        config.putPOJO("target_modules", ranks.keySet())
                .putPOJO("rank_pattern", others)
                .putPOJO("alpha_pattern", others);
        Json.write(folder.resolve(CONFIG), config);
    }

    /** The fields from which PEFT finds and loads the base model. */
    private static ObjectNode baseModel(Backbone backbone, boolean writes) {
        BackboneSource source = backbone.source();
        ObjectNode fields = JsonNodeFactory.instance.objectNode();
        fields.put("base_model_name_or_path", source.hubName().contains("/") ? source.hubName() : source.pinned());
        if (source.isPublished()) {
            HubName.parse(source.pinned()).ifPresent(name -> fields.put("revision", name.revision()));
        }
        if (backbone.architecture().modality() == Modality.TEXT) {
            return fields.put("task_type", writes ? WRITING : "FEATURE_EXTRACTION");
        }
        // With that task PEFT would pass a text's arguments to an image model.
        JsonNode config = backbone.definition().requireFormat().file(ModelFiles.CONFIG);
        fields.putObject("auto_mapping")
                .put("parent_library", "transformers")
                .put("base_model_class", config.at("/architectures/0").asText());
        return fields;
    }

    /** Whether it names no other task than writing. */
    static boolean mayWrite(Path folder) {
        return Json.read(folder.resolve(CONFIG))
                .path("task_type")
                .asText(WRITING)
                .equals(WRITING);
    }

    /** The model that the adapter names as its base, or nothing. */
    static String baseName(Path folder) {
        return Json.read(folder.resolve(CONFIG)).path("base_model_name_or_path").asText("");
    }

    /** The adapter's updates; the rest is its other tensors, on top of the backbone's pooler or its like. */
    static FullModel.Imported read(Path folder, Backbone backbone) {
        Architecture architecture = backbone.architecture();
        TransformersFormat format = backbone.definition().requireFormat();
        PeftAdapter file = new PeftAdapter(folder, format.layout().modules());
        List<String> found = List.copyOf(file.unread.keySet());
        ModuleNames modules = file.keepOneSpelling(format.layout().modules());
        // The second module of a gated MLP's site counts as a second round.
        Tensors updates = Tensors.NONE;
        Tensors later = Tensors.NONE;
        for (LinearModule linear : modules.linears(architecture)) {
            Tensors factors = file.config.targets(
                            file.wrapper + linear.name(), linear.input().layer())
                    ? file.factors(linear.name(), architecture.inputWidth(linear.input()), linear.outputs())
                    : Tensors.NONE;
            Tensors own = factors.isEmpty() ? factors : linear.bySite(factors, architecture);
            if (own.names().stream().anyMatch(updates::has)) {
                later = later.with(own);
            } else {
                updates = updates.with(own);
            }
        }
        if (!file.missing.isEmpty() || updates.isEmpty()) {
            throw new InvalidInputException(
                    ("The adapter does not fit its config and the backbone %s. Expected: %s. Found: %s. "
                                    + "Check target_modules and the base model.")
                            .formatted(
                                    backbone.name(),
                                    file.missing.isEmpty()
                                            ? "factors for at least one module"
                                            : Names.some(file.missing),
                                    Names.some(found)));
        }
        ClassifierLayout classifier = format.classifier();
        ClassifierLayout.Hidden hidden = classifier == null ? null : classifier.hidden();
        Tensors rest =
                hidden == null ? Tensors.NONE : file.updated(hidden.module(), format.heads(), architecture.width());
        return new FullModel.Imported(
                Adapters.NONE.plus(updates, architecture).plus(later, architecture),
                rest.with(Tensors.of(file.unread)));
    }

    /** Drops the copies under newer names that an export has, and returns the names of the tensors that remain. */
    private ModuleNames keepOneSpelling(ModuleNames modules) {
        Predicate<String> isRenamed = key -> !modules.asInFiles(key).equals(key);
        unread.entrySet()
                .removeIf(tensor -> isRenamed.test(tensor.getKey())
                        && tensor.getValue().equals(unread.get(modules.asInFiles(tensor.getKey()))));
        ModuleNames renamed = modules.renamed();
        return renamed != null && unread.keySet().stream().anyMatch(isRenamed) ? renamed : modules;
    }

    /** A square layer among the base model's {@code heads}, with any factors that the adapter has for it. */
    private Tensors updated(String module, Tensors heads, int width) {
        Tensors layer = Tensors.NONE.withGroup(module, heads.group(module));
        if (layer.isEmpty() || !unread.containsKey(module + ".lora_A.weight")) {
            return layer;
        }
        Tensors factors = factors(module, width, width);
        HostTensor update = Scope.get(() ->
                Transfer.download(Transfer.upload(factors.get("up")).matMul(Transfer.upload(factors.get("down")))));
        return layer.plus(Tensors.NONE.with(module + ".weight", update), 1);
    }

    /** With the scale multiplied in; none if one is missing. */
    private Tensors factors(String module, int inputs, int outputs) {
        int rank = config.rank(wrapper + module);
        HostTensor down = take(module + ".lora_A.weight", rank, inputs);
        HostTensor up = take(module + ".lora_B.weight", outputs, rank);
        return down == null || up == null
                ? Tensors.NONE
                : Tensors.of(Map.of("down", down, "up", up.times(config.scale(wrapper + module))));
    }

    private @Nullable HostTensor take(String key, long... shape) {
        HostTensor tensor = unread.remove(key);
        if (tensor == null) {
            missing.add(key);
        } else if (!Arrays.equals(shape, tensor.shape())) {
            throw new InvalidInputException(
                    ("%s has the shape %s, but its rank and this backbone imply %s. It was trained on "
                                    + "another base model, or its config is not its own.")
                            .formatted(key, Arrays.toString(tensor.shape()), Arrays.toString(shape)));
        }
        return tensor;
    }
}
