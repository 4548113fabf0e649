package dev.accrue.quant;

import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Modality;
import dev.accrue.backbone.TensorNames;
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
    public Compressor(Compression method, CompressionContext context, Tensors saved) {
        if (context.architecture().modality() == Modality.SCENE) {
            throw new InvalidInputException("A CanViT cannot be compressed. Use another backbone.");
        } else if (context.samples().isEmpty() && method.needsSamples(context.settings())) {
            throw new InvalidInputException("%s calibrates on samples, and there are none. Give --data, or choose rtn."
                    .formatted(Setting.word(method)));
        }
        this.method = method;
        this.context = context;
        stages.add(new CompressionStage.Once(unused -> CompressionContext.holding(
                Tensors.NONE, withEmbeddings(context.weights().adapters().withoutPackingNotes()))));
        stages.addAll(
                switch (method) {
                    case RTN -> context.roundToNearest();
                    case LQER -> Lqer.stages(context);
                    case LORAQ -> Loraq.stages(context);
                    case LORDS -> Lords.stages(context);
                    case EFFICIENTQAT -> BlockTraining.stages(context);
                    case EQUA -> ActivationRanges.stages(context);
                    case QR_ADAPTOR -> QrAdaptor.stages(context);
                });
        state = saved.group(STATE);
        unopened = saved.group(TRAINER);
        done = saved.count(DONE);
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
                                context.settings().get(Compression.GROUP)));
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
