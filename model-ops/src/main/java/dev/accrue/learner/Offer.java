package dev.accrue.learner;

import dev.accrue.backbone.Input;
import dev.accrue.merge.Expert;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * An expert for a round to merge, in place of one that it trains.
 *
 * @param expert null to fit the routers of the task's expert again
 * @param seeds the adaptation inputs: unlabelled inputs of the task; their order changes nothing
 */
public record Offer(String task, @Nullable Expert expert, List<Input> seeds) {}
