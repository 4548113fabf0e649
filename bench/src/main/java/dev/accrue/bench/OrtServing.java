package dev.accrue.bench;

import ai.onnxruntime.OnnxTensor;
import ai.onnxruntime.OrtEnvironment;
import ai.onnxruntime.OrtException;
import ai.onnxruntime.OrtSession;
import com.google.common.collect.Lists;
import com.google.common.io.Resources;
import dev.accrue.backbone.Input;
import java.io.IOException;
import java.nio.FloatBuffer;
import java.nio.LongBuffer;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;

/**
 * ONNX Runtime on the same MiniLM, from text to mean-pooled features, with all graph optimisations and length-sorted
 * batches. It uses Accrue's tokenizer, and is spared the head.
 */
final class OrtServing implements AutoCloseable {
    private static final OrtEnvironment ORT = OrtEnvironment.getEnvironment();
    private static final int WIDTH = 384;

    private final int threads;
    private final OrtSession sharing;
    private final OrtSession single;
    private final ExecutorService pool;

    /** @param batchPerThread whether each thread runs batches of its own, or all threads share each batch */
    record Setup(int batchSize, boolean batchPerThread) {}

    OrtServing(String resource, int threads) throws IOException, OrtException {
        byte[] model = Resources.toByteArray(Resources.getResource(resource));
        this.threads = threads;
        sharing = session(model, threads);
        single = session(model, 1);
        pool = Executors.newFixedThreadPool(threads);
    }

    private static OrtSession session(byte[] model, int threads) throws OrtException {
        try (OrtSession.SessionOptions options = new OrtSession.SessionOptions()) {
            options.setIntraOpNumThreads(threads);
            options.setOptimizationLevel(OrtSession.SessionOptions.OptLevel.ALL_OPT);
            return ORT.createSession(model, options);
        }
    }

    /** The fastest setup on these inputs. */
    Setup tune(List<Input> inputs) {
        List<Setup> setups = new ArrayList<>();
        for (int batchSize : new int[] {4, 8, 16, 32}) {
            setups.addAll(List.of(new Setup(batchSize, true), new Setup(batchSize, false)));
        }
        setups.subList(0, 2).forEach(setup -> embed(inputs.subList(0, Math.min(8 * threads, inputs.size())), setup));
        Setup best = setups.get(0);
        double least = Double.MAX_VALUE;
        for (Setup setup : setups) {
            double seconds = InterleavedTimer.seconds(() -> embed(inputs, setup));
            best = seconds < least ? setup : best;
            least = Math.min(least, seconds);
        }
        return best;
    }

    /** The features, longest text first. */
    List<float[]> embed(List<Input> inputs, Setup setup) {
        List<int[]> sorted = inputs.parallelStream()
                .map(Workload::ids)
                .sorted(Comparator.comparingInt(ids -> -ids.length))
                .toList();
        List<CompletableFuture<List<float[]>>> batches = Lists.partition(sorted, setup.batchSize()).stream()
                .map(batch -> setup.batchPerThread()
                        ? CompletableFuture.supplyAsync(() -> run(single, batch), pool)
                        : CompletableFuture.completedFuture(run(sharing, batch)))
                .toList();
        return batches.stream().flatMap(batch -> batch.join().stream()).toList();
    }

    private static List<float[]> run(OrtSession session, List<int[]> batch) {
        int longest = batch.get(0).length;
        long[] shape = {batch.size(), longest};
        long[] padded = new long[batch.size() * longest];
        long[] real = new long[padded.length];
        for (int row = 0; row < batch.size(); row++) {
            for (int position = 0; position < batch.get(row).length; position++) {
                padded[row * longest + position] = batch.get(row)[position];
                real[row * longest + position] = 1;
            }
        }
        try (OnnxTensor ids = OnnxTensor.createTensor(ORT, LongBuffer.wrap(padded), shape);
                OnnxTensor mask = OnnxTensor.createTensor(ORT, LongBuffer.wrap(real), shape);
                OnnxTensor types = OnnxTensor.createTensor(ORT, LongBuffer.wrap(new long[padded.length]), shape);
                OrtSession.Result result =
                        session.run(Map.of("input_ids", ids, "attention_mask", mask, "token_type_ids", types))) {
            FloatBuffer tokens = ((OnnxTensor) result.get(0)).getFloatBuffer();
            List<float[]> features = new ArrayList<>();
            float[] token = new float[WIDTH];
            for (int row = 0; row < batch.size(); row++) {
                float[] sum = new float[WIDTH];
                for (int position = 0; position < batch.get(row).length; position++) {
                    tokens.get((row * longest + position) * WIDTH, token);
                    for (int i = 0; i < WIDTH; i++) {
                        sum[i] += token[i];
                    }
                }
                features.add(sum);
            }
            return features;
        } catch (OrtException failed) {
            throw new IllegalStateException(failed);
        }
    }

    @Override
    public void close() throws OrtException {
        pool.shutdown();
        sharing.close();
        single.close();
    }
}
