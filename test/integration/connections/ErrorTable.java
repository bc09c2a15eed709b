import org.apache.kafka.common.errors.InvalidMetadataException;
import org.apache.kafka.common.errors.RetriableException;
import org.apache.kafka.common.protocol.Errors;

/** Prints how Java's client judges each error code, as JSON lines. */
public class ErrorTable {
    public static void main(String[] args) {
        for (Errors error : Errors.values()) {
            System.out.printf("{\"code\":%d,\"name\":\"%s\",\"retriable\":%b,\"needsMetadata\":%b}%n",
                error.code(), error.name(),
                error.exception() instanceof RetriableException, error.exception() instanceof InvalidMetadataException);
        }
    }
}
