# Flink with Accrue's libraries, its job jar and the accrue command. Build it in the root of the repository or
# of the unpacked archive:
#   docker build -f deploy/Dockerfile -t accrue .
FROM maven:3.9-eclipse-temurin-17 AS build
WORKDIR /source
COPY . .
RUN if [ -f pom.xml ]; then \
      mvn -B -q -Dquick -Dmaven.test.skip -Darchive.skip -pl dist -am package \
      && mv dist/target/unpacked/accrue-* /accrue; \
    else cp -a . /accrue; fi

FROM flink:2.2.1-java17
USER root
COPY --from=build /accrue /opt/accrue
RUN ln -s /opt/accrue/flink/lib/*.jar /opt/flink/lib/ \
    && ln -s /opt/accrue/bin/accrue /usr/local/bin/accrue \
    && install -d -o flink -g flink /state

# glibc would hand each large tensor back to the kernel, and keep spare memory for each of Flink's many threads.
ENV DISABLE_JEMALLOC=true \
    MALLOC_MMAP_THRESHOLD_=33554432 \
    MALLOC_TRIM_THRESHOLD_=134217728 \
    MALLOC_TOP_PAD_=16777216 \
    MALLOC_ARENA_MAX=2
USER flink
