package dev.accrue.quant;

import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Modality;
import dev.accrue.backbone.TensorNames;
import dev.accrue.backbone.Weights;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.packing.Rounding;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Setting;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import dev.accrue.training.Trainer;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Compresses a model in steps. It stops after any, and continues from {@link #save} with the same bits. */
public final class Compressor implements AutoCloseable {
    private static final String STATE = "state";
    private static final String TRAINER = "trainer";
    private static final String DONE = "done";

    private final Compression method;
    private final CompressionContext context;
    private final List<CompressionStage> stages = new ArrayList<>();
    private Tensors state;
    private Tensors unopened;
    private int done;
    private @Nullable Running running;

    private record Running(CompressionStage.Session session, Trainer<Integer> trainer) {}

    /** {@code saved} is empty at first. */
    public Compressor(Compression asked, CompressionContext context, Tensors saved) {
        method = asked.on(context.weights().backbone());
        if (context.architecture().modality() == Modality.SCENE) {
            throw new InvalidInputException("A CanViT cannot be compressed. Use another backbone.");
        } else if (context.samples().isEmpty() && method.needsSamples(context.settings())) {
            throw new InvalidInputException("%s calibrates on samples, and there are none. Give --data, or choose rtn."
                    .formatted(Setting.word(method)));
        }
        this.context = context;
        Adapters given = context.weights().adapters();
        if (context.purpose().learns() && method.made(given)) {
            stages.add(new CompressionStage.Once(unused -> CompressionContext.holding(Tensors.NONE, given)));
            stages.addAll(ActivationRanges.tuning(context, given.withoutRanges()));
        } else {
            stages.add(new CompressionStage.Once(
                    unused -> CompressionContext.holding(Tensors.NONE, withEmbeddings(given.withoutPackingNotes()))));
            LayerInputs inputs = new LayerInputs(context);
            stages.addAll(blockStages(inputs));
            if (context.settings().get(Compression.OUTPUT_BITS) > 1) {
                stages.add(outputStage(inputs));
            }
        }
        state = saved.group(STATE);
        unopened = saved.group(TRAINER);
        done = saved.count(DONE);
    }

    /** A whole compression in one call. */
    public static Adapters run(Compression method, CompressionContext context) {
        try (Compressor compressor = new Compressor(method, context, Tensors.NONE)) {
            while (compressor.fraction() < 1) {
                compressor.step();
            }
            return compressor.result();
        }
    }

    private List<CompressionStage> blockStages(LayerInputs inputs) {
        return switch (method) {
            case RTN ->
                context.eachSite((site, weight, unused) ->
                        Codes.ofWeights(method, context, site.layer()).round(weight));
            case LQER -> Lqer.stages(context);
            case LORAQ -> Loraq.stages(context);
            case LORDS -> Lords.stages(context);
            case EFFICIENTQAT -> BlockTraining.stages(context);
            case EQUA -> ActivationRanges.stages(context);
            case QR_ADAPTOR -> QrAdaptor.stages(context);
            case GPTQ -> Gptq.stages(context, inputs);
            case AUTO -> throw new IllegalStateException("The backbone has not chosen a compression");
        };
    }

    private CompressionStage outputStage(LayerInputs inputs) {
        Weights original = context.weights();
        if (!original.backbone().writes()) {
            throw new InvalidInputException("%s is no language model, so it has no output layer. Leave out output-bits."
                    .formatted(original.backbone().name()));
        }
        return new CompressionStage.Once(before -> CompressionContext.holding(
                before,
                CompressionContext.adapters(before)
                        .withPacked(
                                TensorNames.OUTPUT,
                                OutputLayer.round(
                                        original.tensor(original.outputName()),
                                        method.needsSamples(context.settings()) ? inputs.outputMoments() : null,
                                        context.settings().get(Compression.OUTPUT_BITS),
                                        context.group()))));
    }

    private Adapters withEmbeddings(Adapters adapters) {
        int bits = context.settings().get(Compression.EMBEDDING_BITS);
        return bits < 2 || context.architecture().modality().readsImages()
                ? adapters
                : adapters.withPacked(
                        TensorNames.WORDS,
                        Rounding.affine(
                                Scope.get(() ->
                                        Transfer.download(context.weights().tensor(TensorNames.WORDS))),
                                bits,
                                context.group()));
    }

    /** Only while the {@link #fraction} is below 1. */
    public void step() {
        CompressionStage stage = stages.get(done);
        if (stage instanceof CompressionStage.Once once) {
            state = Scope.get(() -> once.step().apply(state));
            done++;
            return;
        }
        if (running == null) {
            CompressionStage.Session session =
                    ((CompressionStage.Trained) stage).open().apply(state);
            running = new Running(
                    session,
                    new Trainer<>(
                            session.objective(),
                            session.schedule(),
                            unopened.isEmpty() ? Trainer.start(session.start().get()) : unopened));
            unopened = Tensors.NONE;
        }
        running.trainer().step();
        if (running.trainer().fraction() == 1) {
            state = running.trainer().read(running.session().finish());
            close();
            done++;
        }
    }

    /** Of its stages, which are not equally long. */
    public double fraction() {
        return (done + (running == null ? 0 : running.trainer().fraction())) / stages.size();
    }

    public Tensors save() {
        return Tensors.NONE
                .withGroup(STATE, state)
                .withGroup(
                        TRAINER, running == null ? unopened : running.trainer().save())
                .with(DONE, HostTensor.vector((float) done));
    }

    public Adapters result() {
        return CompressionContext.adapters(state).withPackingNotes(Tensors.NONE.counted(method.note()));
    }

    @Override
    public void close() {
        if (running != null) {
            running.trainer().close();
            running.session().close().run();
            running = null;
        }
    }
}
