# Flink with Accrue's libraries, its job jar and the accrue command. Build it in the root of the repository or
# of the unpacked archive:
#   docker build -f deploy/Dockerfile -t accrue .
FROM maven:3.10-eclipse-temurin-25 AS build
WORKDIR /source
COPY . .
RUN if [ -f pom.xml ]; then \
      mvn -B -q -Dquick -Dmaven.test.skip -Darchive.skip -pl dist -am package \
      && mv dist/target/unpacked/accrue-* /accrue; \
    else cp -a . /accrue; fi

FROM flink:2.3.0-java17
USER root
COPY --from=build /accrue /opt/accrue
# Flink runs on the Java of its image, and the command on a newer one.
COPY --from=eclipse-temurin:25-jre /opt/java/openjdk /opt/accrue/java
RUN ln -s /opt/accrue/flink/lib/*.jar /opt/flink/lib/ \
    && printf '#!/bin/sh\nJAVA_HOME=/opt/accrue/java exec /opt/accrue/bin/accrue "$@"\n' >/usr/local/bin/accrue \
    && chmod +x /usr/local/bin/accrue \
    && install -d -o flink -g flink /state

# glibc would hand each large tensor back to the kernel, and keep spare memory for each of Flink's many threads.
ENV DISABLE_JEMALLOC=true \
    MALLOC_MMAP_THRESHOLD_=33554432 \
    MALLOC_TRIM_THRESHOLD_=134217728 \
    MALLOC_TOP_PAD_=16777216 \
    MALLOC_ARENA_MAX=2
USER flink
