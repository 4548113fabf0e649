package dev.accrue.backbone.family.canvit;

import com.fasterxml.jackson.databind.JsonNode;
import com.google.common.collect.ImmutableMap;
import com.google.common.collect.Sets;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.FamilyTraits;
import dev.accrue.backbone.Modality;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.encoder.Network;
import dev.accrue.backbone.family.Checkpoint;
import dev.accrue.backbone.family.Definition;
import dev.accrue.backbone.family.FileSource;
import dev.accrue.backbone.family.ModelFamily;
import dev.accrue.backbone.family.ModelFiles;
import dev.accrue.backbone.family.TensorLayout;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Names;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.IntStream;

/** CanViT: a pretraining or a classifier checkpoint in either released format, and any linear heads beside it. */
public final class CanVit implements ModelFamily {
    static final FamilyTraits TRAITS = new FamilyTraits("canvit", Modality.SCENE, FamilyTraits.NormPlacement.PRE_NORM);

    /** From the names of format 0.1 to those of 0.2, as patterns and their replacements. */
    private static final Map<String, String> RENAMED = ImmutableMap.<String, String>builder()
            .put("^recurrent_cls_init", CanVitTensors.FIRST_SUMMARY)
            .put("^canvas_register_init", CanVitTensors.FIRST_REGISTERS)
            .put("^canvas_spatial_init", CanVitTensors.FIRST_CELL)
            .put("^vpe\\.B$", CanVitTensors.FREQUENCIES)
            .put("^canvas_(read|write)\\.", "canvas_$1s.")
            .put("\\.(q|kv)_norm\\.", ".ln_$1.")
            .put("\\.([qkvo])(ut)?_proj\\.", ".$1_map.")
            .put("^scene_patches_head", CanVitTensors.CELL_READOUT)
            .put("^scene_cls_head", CanVitTensors.SCENE_READOUT)
            .put("^scene_standardizers\\.[0-9]+", CanVitTensors.CELL_STATISTICS)
            .put("^cls_standardizers\\.[0-9]+", CanVitTensors.SCENE_STATISTICS)
            .put("^norm\\.", CanVitTensors.CLASSIFIER + ".norm.")
            .put("^head\\.", CanVitTensors.CLASSIFIER + ".proj.")
            .buildOrThrow();

    @Override
    public FamilyTraits traits() {
        return TRAITS;
    }

    /** Its config has no {@code model_type}. */
    @Override
    public boolean describes(JsonNode config) {
        return CanVitConfig.describesOne(config);
    }

    @Override
    public void fetchFiles(FileSource files) {
        files.fetch(LinearHeads.FILE);
    }

    @Override
    public Checkpoint read(ModelFiles files) {
        JsonNode json = files.config();
        Tensors file = files.weights();
        CanVitConfig config = CanVitConfig.read(json);
        CanVitShape shape = config.shape();
        Tensors tensors = checked(renamed(file, config.old()), config);
        LinearHeads heads = LinearHeads.read(files.folder(), shape);
        if (config.classes() > 0) {
            String head = CanVitTensors.CLASSIFIER + ".proj";
            List<String> labels = IntStream.range(0, config.classes())
                    .mapToObj(String::valueOf)
                    .map(number -> json.path("id2label").path(number).asText(number))
                    .toList();
            heads = new LinearHeads(
                    new LinearHeads.Head(labels, tensors.get(head + ".weight"), tensors.get(head + ".bias")),
                    heads.cells());
        }
        Map<String, HostTensor> weights = CanVitTensors.outer(
                shape, config.classes() > 0 ? CanVitTensors.CLASSIFIER : CanVitTensors.SCENE_READOUT, tensors::get);
        Architecture architecture = shape.architecture();
        for (Site site : architecture.sites()) {
            Scope.run(() -> {
                CanVitTensors.Linear product =
                        CanVitTensors.product(site.input(), name -> Transfer.upload(tensors.get(name)), Tape.none());
                int first = site.kind().slot() * architecture.outputWidth(site);
                int end = first + architecture.outputWidth(site);
                weights.put(
                        site.name() + ".weight",
                        Transfer.download(product.weight().get("{}:{}", first, end)));
                weights.put(
                        site.name() + ".bias", Transfer.download(product.bias().get("{}:{}", first, end)));
            });
        }
        Network survey = (layers, tokens, pass) -> new CanvasNet(shape, layers).survey(tokens, pass);
        return new Checkpoint(
                new Definition(architecture, new GlimpseReader(shape, heads), survey, null, null), Tensors.of(weights));
    }

    private static Tensors renamed(Tensors file, boolean old) {
        Map<String, HostTensor> all = new HashMap<>();
        file.byName().forEach((key, tensor) -> {
            String name = key.replaceFirst("^" + CanVitTensors.CORE + "\\.", "");
            for (Map.Entry<String, String> rule : (old ? RENAMED : Map.<String, String>of()).entrySet()) {
                name = name.replaceFirst(rule.getKey(), rule.getValue());
            }
            all.put(name, tensor);
        });
        return Tensors.of(all);
    }

    private static Tensors checked(Tensors tensors, CanVitConfig config) {
        Map<String, long[]> expected = CanVitTensors.core(config.shape());
        expected.putAll(
                config.classes() > 0
                        ? CanVitTensors.classifier(config.shape(), config.classes())
                        : CanVitTensors.readouts(config.shape(), config.teacherWidth()));
        Set<String> found = tensors.byName().keySet();
        if (!found.equals(expected.keySet())) {
            throw new InvalidInputException(
                    "The weights do not fit config.json. Missing: %s. Unknown: %s. Use the model's own config.json."
                            .formatted(
                                    Names.some(Sets.difference(expected.keySet(), found)),
                                    Names.some(Sets.difference(found, expected.keySet()))));
        }
        expected.forEach((name, shape) -> TensorLayout.requireFit(name, tensors.get(name), shape));
        return tensors;
    }
}
