import java.time.Duration;
import java.util.*;
import org.apache.kafka.clients.consumer.*;
import org.apache.kafka.clients.producer.*;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.*;

/** Arguments: brokers, source, count, target. Copies records by key alone, and prints both partitions and the value. */
public class CopyByKey {
  public static void main(String[] args) throws Exception {
    Map<String, Object> settings = Map.of("bootstrap.servers", args[0]);
    try (var consumer = new KafkaConsumer<>(settings, new ByteArrayDeserializer(), new StringDeserializer());
        var producer = new KafkaProducer<>(settings, new ByteArraySerializer(), new StringSerializer())) {
      consumer.assign(consumer.partitionsFor(args[1]).stream().map(p -> new TopicPartition(args[1], p.partition())).toList());
      consumer.seekToBeginning(consumer.assignment());
      long deadline = System.currentTimeMillis() + 60_000;
      for (int left = Integer.parseInt(args[2]); left > 0 && System.currentTimeMillis() < deadline; ) {
        for (var record : consumer.poll(Duration.ofMillis(200))) {
          left--;
          producer.send(
              new ProducerRecord<>(args[3], record.key(), record.value()),
              (copy, error) -> System.out.println(record.partition() + " " + copy.partition() + " " + record.value()));
        }
      }
    }
  }
}
