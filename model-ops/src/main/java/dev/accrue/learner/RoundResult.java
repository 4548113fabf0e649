package dev.accrue.learner;

import dev.accrue.method.FreeSpace;
import dev.accrue.tensor.Precision;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * What a finished round leaves.
 *
 * @param tasks those of the round's samples, in name order
 * @param trained distinct training samples, those held out as the probe included
 * @param tested distinct test samples
 * @param trainable how many numbers the method could move, beside those of the head
 * @param scores of every task so far, in order of first appearance
 * @param relaxed the sites whose oldest protection was loosened, because little of their space was free
 * @param gates after a merge by MINGLE, how strongly each expert is routed to
 * @param held why the gate would keep this state from being served or built on
 * @param moved a warning that names the labels which this round has followed to a new meaning
 */
public record RoundResult(
        LearnerState state,
        List<String> tasks,
        int trained,
        int tested,
        @Nullable Double loss,
        long trainable,
        Precision precision,
        List<TaskScore> scores,
        List<FreeSpace> freeSpace,
        List<String> relaxed,
        List<Opening> gates,
        @Nullable String held,
        @Nullable String moved) {
    /** One in which no label has moved. */
    public RoundResult(
            LearnerState state,
            List<String> tasks,
            int trained,
            int tested,
            @Nullable Double loss,
            long trainable,
            Precision precision,
            List<TaskScore> scores,
            List<FreeSpace> freeSpace,
            List<String> relaxed,
            List<Opening> gates,
            @Nullable String held) {
        this(state, tasks, trained, tested, loss, trainable, precision, scores, freeSpace, relaxed, gates, held, null);
    }

    RoundResult with(LearnerState newState, @Nullable String newHeld, @Nullable String newMoved) {
        return new RoundResult(
                newState, tasks, trained, tested, loss, trainable, precision, scores, freeSpace, relaxed, gates,
                newHeld, newMoved);
    }

    /** The mean size of the routing weights of a task's expert, on this round's adaptation inputs. */
    public record Opening(String task, double size) {}
}
