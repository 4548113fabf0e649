package dev.accrue.jobs.settings;

import com.google.common.collect.Maps;
import dev.accrue.learner.Recipe;
import java.util.Collections;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;

/** Changes some settings of a round that already has all of them. */
public final class RecipeChanges {
    private static final Set<String> CHOICES = Set.of("method", "preset", "defaults");

    private RecipeChanges() {}

    /**
     * The settings that stay below {@code changes}. Under another method, preset or set of defaults, what was merely
     * the default of the earlier one gives way to its own.
     */
    public static Map<String, String> kept(Map<String, String> earlier, Map<String, String> changes) {
        Map<String, String> kept = new HashMap<>(Recipe.of(earlier).asMap());
        if (!Collections.disjoint(changes.keySet(), CHOICES)) {
            Map<String, String> choice = Map.copyOf(Maps.filterKeys(kept, CHOICES::contains));
            kept.entrySet().removeAll(Recipe.of(choice).asMap().entrySet());
            kept.putAll(choice);
        }
        return kept;
    }
}
