package dev.accrue.tests;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.table.api.TableEnvironment;

/** Runs a file of Flink SQL on a cluster in its own JVM. A blank line follows each statement. */
public final class SqlScript {
    /** Flink leaves this statement to its SQL client. */
    private static final Pattern SET = Pattern.compile("(?m)^SET '(.*)' = '(.*)'$");

    private SqlScript() {}

    /** A cluster on loopback, with one slot. */
    static Configuration local() {
        Configuration config = new Configuration();
        List.of("rest.bind-address", "jobmanager.bind-host", "taskmanager.bind-host")
                .forEach(host -> config.setString(host, "127.0.0.1"));
        config.setString("parallelism.default", "1");
        return config;
    }

    public static void main(String[] arguments) throws Exception {
        TableEnvironment tables = TableEnvironment.create(local());
        for (String statement : Files.readString(Path.of(arguments[0])).split(";\n\n")) {
            Matcher set = SET.matcher(statement);
            if (set.find()) {
                tables.getConfig().set(set.group(1), set.group(2));
            } else {
                tables.executeSql(statement).await();
            }
        }
    }
}
