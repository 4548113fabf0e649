package dev.accrue.tensor;

import java.util.concurrent.TimeUnit;

/** Counts the threads that are computing, so that learning can step aside when serving needs its core. */
final class Cores {
    /** Learning resumes after this long whatever the load, so that a flood of requests slows it but cannot stop it. */
    private static final long LONGEST_PAUSE_NANOS = TimeUnit.MILLISECONDS.toNanos(60);

    private int count;
    private int learning;
    private int serving;

    Cores(int count) {
        this.count = count;
    }

    synchronized int count() {
        return count;
    }

    synchronized int idle() {
        return count - learning - serving;
    }

    synchronized void resize(int cores) {
        count = cores;
    }

    synchronized void enter(boolean serves) {
        if (serves) {
            serving++;
        } else {
            learning++;
        }
    }

    synchronized void leave(boolean serves) {
        if (serves) {
            serving--;
        } else {
            learning--;
        }
        notifyAll();
    }

    synchronized void giveWay() {
        long deadline = System.nanoTime() + LONGEST_PAUSE_NANOS;
        learning--;
        try {
            while (serving > 0 && serving + learning >= count && deadline - System.nanoTime() > 0) {
                TimeUnit.NANOSECONDS.timedWait(this, deadline - System.nanoTime());
            }
        } catch (InterruptedException interrupted) {
            Thread.currentThread().interrupt();
        } finally {
            learning++;
        }
    }
}
