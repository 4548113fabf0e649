package dev.accrue.exchange;

import com.google.common.collect.Maps;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.Weights;
import dev.accrue.backbone.family.ModuleNames;
import dev.accrue.backbone.family.TransformersFormat;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Json;
import dev.accrue.formats.Safetensors;
import dev.accrue.formats.Tensors;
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
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** Low-rank adapters as a PEFT LoRA folder, and back. */
final class PeftAdapter {
    static final String CONFIG = "adapter_config.json";

    private static final String WEIGHTS = "adapter_model.safetensors";
    private static final String PREFIX = "base_model.model.";
    private static final String POOLER = "pooler.dense";
    /** Before a module's own path: PEFT's prefix, then that of the class which wraps the encoder. */
    private static final Pattern KEY = Pattern.compile("(?:base_model\\.model\\.)?(.*?)"
            + "((?:(?:vision_model\\.|text_model\\.)?encoder\\.layers?|pooler|classifier)\\..*)");

    private final PeftConfig config;
    private final Map<String, HostTensor> unread = new TreeMap<>();
    private final List<String> missing = new ArrayList<>();
    private String wrapper = "";

    private PeftAdapter(Path folder) {
        config = new PeftConfig(Json.read(folder.resolve(CONFIG)));
        if (!Files.exists(folder.resolve(WEIGHTS))) {
            throw new InvalidInputException(
                    Files.exists(folder.resolve("adapter_model.bin"))
                            ? "adapter_model.bin is a pickle, which can run code. Save the adapter with "
                                    + "safe_serialization=True."
                            : "There is no %s. Name the folder that save_pretrained wrote.".formatted(WEIGHTS));
        }
        Safetensors.read(folder.resolve(WEIGHTS)).tensors().byName().forEach((key, tensor) -> {
            // A state dict that was saved by hand still has the adapter's name in its keys.
            Matcher parts = KEY.matcher(key.replace(".modules_to_save.", ".").replace(".default.", "."));
            boolean known = parts.matches();
            if (known && parts.group(2).contains("encoder.")) {
                wrapper = parts.group(1);
            }
            if (unread.put(known ? parts.group(2) : key, tensor) != null) {
                throw new InvalidInputException(
                        "The tensor %s is there twice, under two prefixes. Save one adapter alone.".formatted(key));
            }
        });
    }

    /** The adapters must be {@link Adapters#isLowRank}. */
    static void write(Path folder, Backbone backbone, Adapters adapters) throws IOException {
        Architecture architecture = backbone.architecture();
        ModuleNames modules = backbone.definition().requireFormat().layout().modules();
        Weights weights = new Weights(backbone, adapters);
        List<Site> sites =
                architecture.sites().stream().filter(weights::changes).toList();
        Map<String, HostTensor> tensors = new TreeMap<>();
        Map<String, Integer> ranks = new TreeMap<>();
        // PEFT needs a target, so a model that changes nothing gets one of zeros.
        for (Site site : sites.isEmpty() ? architecture.sites().subList(0, 1) : sites) {
            Tensors factors = weights.stackedFactors(site);
            tensors.put(PREFIX + modules.of(site) + ".lora_A.weight", factors.get("down"));
            tensors.put(PREFIX + modules.of(site) + ".lora_B.weight", factors.get("up"));
            ranks.put(modules.of(site), factors.get("down").rows());
        }
        int rank = Collections.max(ranks.values());
        Map<String, Integer> others = Maps.filterValues(ranks, own -> own != rank);
        Files.write(folder.resolve(WEIGHTS), new Safetensors(Tensors.of(tensors), Map.of("format", "pt")).toBytes());
        // Alpha equals the rank everywhere, so the scale is 1.
        Json.write(
                folder.resolve(CONFIG),
                Map.of(
                        "peft_type",
                        "LORA",
                        "task_type",
                        "FEATURE_EXTRACTION",
                        "base_model_name_or_path",
                        backbone.hubName(),
                        "target_modules",
                        ranks.keySet(),
                        "r",
                        rank,
                        "lora_alpha",
                        rank,
                        "rank_pattern",
                        others,
                        "alpha_pattern",
                        others,
                        "bias",
                        "none"));
    }

    /** The model that the adapter names as its base, or nothing. */
    static String baseName(Path folder) {
        return Json.read(folder.resolve(CONFIG)).path("base_model_name_or_path").asText("");
    }

    /** The adapter's updates; the rest is its other tensors, on top of the backbone's pooler if that has one. */
    static FullModel.Imported read(Path folder, Backbone backbone) {
        PeftAdapter file = new PeftAdapter(folder);
        List<String> found = List.copyOf(file.unread.keySet());
        Architecture architecture = backbone.architecture();
        TransformersFormat format = backbone.definition().requireFormat();
        ModuleNames modules = format.layout().modules();
        Tensors updates = Tensors.NONE;
        for (Site site : architecture.sites()) {
            if (file.config.targets(file.wrapper + modules.of(site), site.layer())) {
                updates = updates.withGroup(
                        site.name(),
                        file.factors(
                                modules.of(site),
                                architecture.inputWidth(site.input()),
                                architecture.outputWidth(site)));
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
        Tensors rest = Tensors.NONE.withGroup(POOLER, format.heads().group(POOLER));
        if (rest.has(POOLER + ".weight") && file.unread.containsKey(POOLER + ".lora_A.weight")) {
            Tensors factors = file.factors(POOLER, architecture.width(), architecture.width());
            HostTensor update = Scope.get(() ->
                    Transfer.download(Transfer.upload(factors.get("up")).matMul(Transfer.upload(factors.get("down")))));
            rest = rest.plus(Tensors.NONE.with(POOLER + ".weight", update), 1);
        }
        return new FullModel.Imported(Adapters.NONE.plus(updates, architecture), rest.with(Tensors.of(file.unread)));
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
