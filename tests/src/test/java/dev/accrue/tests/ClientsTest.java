package dev.accrue.tests;

import org.junit.jupiter.api.Test;

class ClientsTest extends PythonTests {
    @Test
    void pythonsClientsWorkAgainstAStack() throws Exception {
        assertPasses(OF_CLIENTS.stream());
    }
}
