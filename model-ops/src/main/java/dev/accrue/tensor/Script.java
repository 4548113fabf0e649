package dev.accrue.tensor;

import ai.djl.ndarray.NDArray;
import ai.djl.ndarray.NDList;
import ai.djl.ndarray.NDScope;
import ai.djl.pytorch.engine.PtSymbolBlock;
import ai.djl.pytorch.jni.IValue;
import ai.djl.pytorch.jni.IValueUtils;
import ai.djl.pytorch.jni.JniUtils;
import com.google.common.io.Resources;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.zip.ZipEntry;
import java.util.zip.ZipOutputStream;

/** TorchScript methods from a resource: the way to the parts of libtorch that DJL does not wrap, with no Python. */
public final class Script {
    private static final String CLASS_HEADER =
            "class Ops(Module):\n  __parameters__ = []\n  __buffers__ = []\n  training : bool\n";
    // Protocol-2 pickles of the empty tuple, and of an Ops object with {"training": False}.
    private static final String NO_CONSTANTS = "\u0080\u0002).";
    private static final String INSTANCE = "\u0080\u0002c__torch__\nOps\n)\u0081}(X\b\0\0\0training\u0089ub.";

    private final PtSymbolBlock module;
    private final Map<String, NDArray> selectors = new ConcurrentHashMap<>();

    /** @param resource the methods of a class {@code Ops}, beside {@code owner} on the class path */
    public Script(Class<?> owner, String resource) {
        try {
            String methods = Resources.toString(Resources.getResource(owner, resource), StandardCharsets.UTF_8);
            ByteArrayOutputStream archive = new ByteArrayOutputStream();
            try (ZipOutputStream zip = new ZipOutputStream(archive)) {
                add(zip, "code/__torch__.py", CLASS_HEADER + methods);
                add(zip, "version", "10");
                add(zip, "constants.pkl", NO_CONSTANTS);
                add(zip, "data.pkl", INSTANCE);
            }
            module =
                    JniUtils.loadModule(Torch.manager(), new ByteArrayInputStream(archive.toByteArray()), false, false);
        } catch (IOException unreadable) {
            throw new UncheckedIOException(unreadable);
        }
    }

    public NDArray call(String method, NDArray... arguments) {
        return callForAll(method, arguments).get(0);
    }

    NDList callForAll(String method, NDArray... arguments) {
        // In training mode: the other one returns inference tensors, which autograd refuses later.
        return forward(method, true, arguments);
    }

    /** Faster. Its result can be neither differentiated nor overwritten, but by another such call. */
    NDArray infer(String method, NDArray... arguments) {
        return forward(method, false, arguments).get(0);
    }

    /** As {@link #infer}, with values of any type, which the caller must close. */
    IValue run(String method, IValue... arguments) {
        Torch.manager();
        return IValueUtils.runMethod(module, method, arguments);
    }

    private NDList forward(String method, boolean isTraining, NDArray... arguments) {
        Torch.manager();
        NDList inputs = new NDList(arguments);
        inputs.add(selectors.computeIfAbsent(method, Script::selector));
        return IValueUtils.forward(module, inputs, isTraining);
    }

    /** DJL picks the method by the name of an extra array. */
    private static NDArray selector(String method) {
        NDArray selector = Transfer.scalar(0);
        NDScope.unregister(selector);
        selector.setName("module_method:" + method);
        return selector;
    }

    private static void add(ZipOutputStream zip, String name, String bytes) throws IOException {
        zip.putNextEntry(new ZipEntry("ops/" + name));
        zip.write(bytes.getBytes(StandardCharsets.ISO_8859_1));
    }
}
