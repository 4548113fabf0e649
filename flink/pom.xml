<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
         xsi:schemaLocation="http://maven.apache.org/POM/4.0.0 https://maven.apache.org/xsd/maven-4.0.0.xsd">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>dev.accrue</groupId>
    <artifactId>accrue</artifactId>
    <version>0.1.0-SNAPSHOT</version>
  </parent>

  <artifactId>accrue-flink</artifactId>
  <description>Predictions inside a user's own Flink job: a model provider for SQL, and a DataStream function.</description>

  <properties>
    <maven.compiler.release>${flink.java}</maven.compiler.release>
  </properties>
  <dependencies>
    <dependency>
      <groupId>dev.accrue</groupId>
      <artifactId>accrue-stream-jobs</artifactId>
      <version>${project.version}</version>
    </dependency>
    <dependency>
      <groupId>org.apache.flink</groupId>
      <artifactId>flink-table-common</artifactId>
      <version>${flink.version}</version>
      <scope>provided</scope>
    </dependency>
  </dependencies>

  <build>
    <plugins>
      <!-- The jar for Flink's lib folder. Every job sees that, so it renames what a job may bring its own of. -->
      <plugin>
        <artifactId>maven-shade-plugin</artifactId>
        <executions>
          <execution>
            <goals>
              <goal>shade</goal>
            </goals>
            <configuration>
              <outputFile>${project.build.directory}/accrue-flink.jar</outputFile>
              <artifactSet>
                <includes>
                  <include>dev.accrue:accrue-schemas</include>
                  <include>dev.accrue:accrue-stream-jobs</include>
                  <include>org.apache.avro:avro</include>
                </includes>
              </artifactSet>
              <relocations>
                <relocation>
                  <pattern>dev.accrue.jobs</pattern>
                  <shadedPattern>dev.accrue.shaded.jobs</shadedPattern>
                </relocation>
                <relocation>
                  <pattern>org.apache.avro</pattern>
                  <shadedPattern>dev.accrue.shaded.avro</shadedPattern>
                </relocation>
              </relocations>
              <transformers>
                <transformer implementation="org.apache.maven.plugins.shade.resource.ManifestResourceTransformer">
                  <manifestEntries>
                    <Implementation-Version>${project.version}</Implementation-Version>
                  </manifestEntries>
                </transformer>
                <transformer implementation="org.apache.maven.plugins.shade.resource.ApacheNoticeResourceTransformer"/>
              </transformers>
            </configuration>
          </execution>
        </executions>
      </plugin>
    </plugins>
  </build>
</project>
