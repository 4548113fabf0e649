package dev.accrue.backbone.family.canvit;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import ai.djl.ndarray.NDArray;
import dev.accrue.backbone.TinyVision;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Precision;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Transfer;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class StudentTest {
    private static final String FILTERS = CanVitTensors.PATCHES + ".weight";

    private static CanVitShape shape(int width, int patch) {
        return new CanVitShape(width, 3, 2, 2 * width, patch, 4 * patch, 32, 6, 2, 12, 2, 3, 1, false, true);
    }

    @Test
    void atTheTeachersSizeItsWeightsAreTakenWholeWithOneGainOnTheStream() {
        Tensors theirs = TinyVision.vitWeights();
        Tensors taken = WeightSelection.of(shape(32, 4), TinyVision.vit());
        float gain = taken.get("backbone.blocks.1.ls2.gamma").values()[0];

        assertThat(taken.get(FILTERS).values())
                .containsExactly(
                        theirs.get("embeddings.patch_embeddings.projection.weight")
                                .times(gain)
                                .values(),
                        within(1e-6f));
        assertThat(taken.get("backbone.blocks.1.attn.qkv.weight")
                        .select(IntStream.range(64, 96).toArray()))
                .isEqualTo(theirs.get("encoder.layer.1.attention.attention.value.weight"));
        assertThat(taken.get("backbone.blocks.0.mlp.fc2.weight"))
                .isEqualTo(theirs.get("encoder.layer.0.output.dense.weight"));
        assertThat(taken.has("backbone.blocks.2.norm1.weight")).isFalse();
    }

    @Test
    void aNarrowerStudentTakesEveryOtherRowAndColumnAndPoolsTheFilters() {
        Tensors theirs = TinyVision.vitWeights();
        Tensors taken = WeightSelection.of(shape(16, 2), TinyVision.vit());
        float gain = taken.get("backbone.blocks.0.ls1.gamma").values()[0];

        Map<String, long[]> shapes = CanVitTensors.core(shape(16, 2));
        taken.byName()
                .forEach((name, tensor) -> assertThat(tensor.shape()).as(name).isEqualTo(shapes.get(name)));
        assertThat(taken.get("backbone.blocks.0.mlp.fc1.weight").part(3).values()[5])
                .isCloseTo(
                        (float) Math.sqrt(2)
                                * theirs.get("encoder.layer.0.intermediate.dense.weight")
                                        .part(6)
                                        .values()[10],
                        within(1e-6f));
        float[] filter = theirs.get("embeddings.patch_embeddings.projection.weight")
                .part(2)
                .values();
        assertThat(taken.get(FILTERS).part(1).values()[1])
                .isCloseTo(gain * (filter[2] + filter[3] + filter[6] + filter[7]), within(1e-5f));
    }

    @Test
    void withoutReadsTheCellsOfALatticeAreThoseOfTheWholeCanvas() {
        CanVitShape shape = shape(16, 2);
        UntrainedCanVit model = new UntrainedCanVit(shape, TinyCanVit.TEACHER_WIDTH);
        Tensors weights = TinyCanVit.weights(shape);
        List<Glimpse> glimpse =
                List.of(model.scenes().glimpse(TinyCanVit.SCENES.get(0).pixels(), new Viewpoint(0.2, -0.3, 0.6)));
        Scope.run(() -> {
            CanvasNet net = model.network(name -> Transfer.upload(weights.get(name)), Tape.none(), Precision.FP32);
            NDArray whole = net.cellFeatures(net.see(net.start(1, 6, Tape.none()), glimpse, Pass.plain()));
            for (Lattice lattice : List.of(new Lattice(2, 1, 0), new Lattice(3, 0, 2))) {
                Canvas part = net.see(net.start(1, 6 / lattice.stride(), Tape.none()), lattice, glimpse, Pass.plain());
                assertThat(net.cellFeatures(part).toFloatArray())
                        .containsExactly(lattice.of(whole).toFloatArray(), within(1e-4f));
            }
        });
    }
}
