package dev.accrue.learner;

import com.google.common.collect.Maps;
import dev.accrue.method.MethodType;
import dev.accrue.method.Methods;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Setting;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** Lets any method train as one paper's experiments do, so that only the methods differ in a comparison. */
final class PaperProtocol {
    private static final String NONE = "none";

    static final Setting<String> SETTING = new Setting<>(
            "protocol",
            NONE,
            "Takes the epochs, batch size, schedule, weight decay, head and sites from this method's paper, so that "
                    + "other methods can be compared with it.",
            "none, or a method's name",
            PaperProtocol::checked,
            name -> name);

    /** Not the learning rate or the rank, which mean something else in each method. */
    private static final Set<String> SHARED = Set.of(
            "epochs",
            "least-steps",
            "batch-size",
            "schedule",
            "warm-up",
            "weight-decay",
            "head",
            "head-rate",
            "temperature",
            "sites",
            "least-free");

    private PaperProtocol() {}

    /** The values that the {@code chosen} protocol gives to the {@code known} settings. */
    static Map<String, String> values(Map<String, String> chosen, List<Setting<?>> known) {
        String method = SETTING.parse(chosen.getOrDefault(SETTING.name(), NONE));
        if (method.equals(NONE)) {
            return Map.of();
        }
        Map<String, String> paper = new HashMap<>(Maps.filterKeys(chosen, TargetSettings.TARGETS.name()::equals));
        paper.putAll(Map.of(
                RecipeSettings.METHOD.name(),
                method,
                RecipeSettings.PRESET.name(),
                Setting.word(RecipeSettings.Preset.PAPER)));
        return Maps.filterKeys(
                Recipe.of(paper).asMap(),
                name -> SHARED.contains(name)
                        && known.stream().anyMatch(setting -> setting.name().equals(name)));
    }

    private static String checked(String text) {
        if (text.equalsIgnoreCase(NONE)) {
            return NONE;
        }
        MethodType method = Methods.named(text);
        if (method.paper().isEmpty()) {
            throw new InvalidInputException(
                    "The method '%s' has no protocol from a paper. Choose another, such as cnsp."
                            .formatted(method.name()));
        }
        return method.name();
    }
}
