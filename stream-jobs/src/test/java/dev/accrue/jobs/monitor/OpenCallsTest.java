package dev.accrue.jobs.monitor;

import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.base.Ticker;
import io.javalin.http.TooManyRequestsResponse;
import java.time.Duration;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class OpenCallsTest {
    @Test
    void aModelGetsHalfOfTheCallsAndACallWithManyRequestsCountsOnce() {
        OpenCalls open = new OpenCalls(2);
        OpenCalls.Call batch = new OpenCalls.Call();
        open.add("a", batch);
        open.add("a", batch);
        open.add("b", new OpenCalls.Call());
        open.remove("a", batch);

        assertThatThrownBy(() -> open.add("a", new OpenCalls.Call()))
                .isInstanceOf(TooManyRequestsResponse.class)
                .hasMessageContaining("--max-requests");
        open.remove("a", batch);
        open.add("a", new OpenCalls.Call());
    }

    @Test
    void aCallIsRefusedBehindManyThatAreLate() {
        AtomicLong nanos = new AtomicLong();
        Ticker clock = new Ticker() {
            @Override
            public long read() {
                return nanos.get();
            }
        };
        OpenCalls open = new OpenCalls(1024);
        IntStream.range(0, 40).forEach(call -> open.add("a", new OpenCalls.Call(clock)));
        nanos.set(Duration.ofSeconds(11).toNanos());

        assertThatThrownBy(() -> open.add("a", new OpenCalls.Call(clock))).hasMessageContaining("40 calls wait");
    }
}
