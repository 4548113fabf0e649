package dev.accrue.events;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.json.JsonMapper;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.io.File;
import java.io.IOException;
import java.net.URI;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.function.BiFunction;
import javax.tools.ToolProvider;

/** This module as it would be with one more field in {@link ReleaseEvent}, added as docs/formats.md says. */
final class EvolvedBuild implements AutoCloseable {
    private static final String RECORD = """
            package dev.accrue.events;

            public record ReleaseEvent(String model, int version, long time, String reason) implements Event {}
            """;
    private static final String FIELD = """
            {"name": "reason", "type": ["null", "string"], "default": null}""";

    /** The second schema of the kind. */
    final String schema;

    private final URLClassLoader loader;

    /** Reads an event from any wire, and writes it to the named one. Only the JDK's types can pass between builds. */
    public static final class Transcoder implements BiFunction<byte[], String, byte[]> {
        private final ConfluentCodec codec;

        public Transcoder(URI registry) {
            codec = new ConfluentCodec(List.of(registry), null, true);
        }

        @Override
        public byte[] apply(byte[] bytes, String name) {
            Event event = codec.decode(bytes, Event.class);
            Wire wire = Wire.valueOf(name);
            return wire == Wire.CONFLUENT ? codec.encode(event, "topic", true) : EventCodec.encode(event, wire);
        }
    }

    EvolvedBuild(Path folder) throws IOException {
        JsonMapper json = new JsonMapper();
        ObjectNode second = json.readValue(EventCodec.schemas().get("release"), ObjectNode.class);
        second.withArrayProperty("fields").add(json.readTree(FIELD));
        schema = second.toString();
        Path events = Files.createDirectories(folder.resolve("dev/accrue/events"));
        Files.writeString(events.resolve("release.2.avsc"), schema);
        Path source = Files.writeString(events.resolve("ReleaseEvent.java"), RECORD);

        String classPath = System.getProperty("java.class.path");
        assertThat(ToolProvider.getSystemJavaCompiler()
                        .run(null, null, null, "-proc:none", "-cp", classPath, source.toString()))
                .isZero();
        List<URL> places = new ArrayList<>(List.of(folder.toUri().toURL()));
        for (String entry : classPath.split(File.pathSeparator, -1)) {
            places.add(Path.of(entry).toUri().toURL());
        }
        loader = new URLClassLoader(places.toArray(URL[]::new), ClassLoader.getPlatformClassLoader());
    }

    @SuppressWarnings("unchecked")
    BiFunction<byte[], String, byte[]> transcoder(URI registry) throws ReflectiveOperationException {
        return (BiFunction<byte[], String, byte[]>) loader.loadClass(Transcoder.class.getName())
                .getConstructor(URI.class)
                .newInstance(registry);
    }

    @Override
    public void close() throws IOException {
        loader.close();
    }
}
