package dev.accrue.jobs.monitor;

import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.KeyStore;
import java.security.PrivateKey;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import java.security.spec.PKCS8EncodedKeySpec;
import java.util.Base64;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import javax.net.ssl.KeyManagerFactory;
import javax.net.ssl.SSLContext;

/** Reads a server's certificate and key. */
public final class PemFiles {
    private static final Pattern KEY = Pattern.compile("-----BEGIN PRIVATE KEY-----([^-]+)-----END");

    private PemFiles() {}

    /** {@code chain} has the server's certificate first, and {@code key} its unencrypted PKCS #8 key. */
    public static SSLContext serverContext(Path chain, Path key) {
        try (InputStream certificates = Files.newInputStream(chain)) {
            Certificate[] all = CertificateFactory.getInstance("X.509")
                    .generateCertificates(certificates)
                    .toArray(Certificate[]::new);
            Matcher body = KEY.matcher(Files.readString(key, StandardCharsets.ISO_8859_1));
            if (all.length == 0) {
                throw new InvalidInputException(
                        "%s holds no certificate. Give --tls-cert a PEM file.".formatted(chain));
            } else if (!body.find()) {
                throw new InvalidInputException(
                        "%s holds no unencrypted PKCS #8 key. Convert it with: openssl pkcs8 -topk8 -nocrypt -in KEY"
                                .formatted(key));
            }
            PrivateKey secret = KeyFactory.getInstance(all[0].getPublicKey().getAlgorithm())
                    .generatePrivate(
                            new PKCS8EncodedKeySpec(Base64.getMimeDecoder().decode(body.group(1))));
            KeyStore store = KeyStore.getInstance("PKCS12");
            store.load(null, null);
            store.setKeyEntry("server", secret, new char[0], all);
            KeyManagerFactory keys = KeyManagerFactory.getInstance(KeyManagerFactory.getDefaultAlgorithm());
            keys.init(store, new char[0]);
            SSLContext context = SSLContext.getInstance("TLS");
            context.init(keys.getKeyManagers(), null, null);
            return context;
        } catch (IOException | GeneralSecurityException unusable) {
            throw new InvalidInputException(
                    "Cannot use %s and %s for TLS (%s). Give a PEM certificate and its key."
                            .formatted(chain, key, unusable),
                    unusable);
        }
    }
}
