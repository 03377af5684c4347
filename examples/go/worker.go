// Worker handles the jobs of the list "jobs" under leases.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"os"

	"github.com/redis/go-redis/v9"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: worker host:port")
	}
	ctx, client := context.Background(), redis.NewClient(&redis.Options{Addr: os.Args[1]})
	for {
		// The wait, one second, must be shorter than the client's read timeout.
		reply, err := client.Do(ctx, "Q.LEASE", 1, 1, "jobs", "LEFT", "FOR", 30_000,
			"MAXATTEMPTS", 3, "DEAD", "jobs:dead").Slice()
		if errors.Is(err, redis.Nil) {
			continue
		} else if err != nil {
			log.Fatal(err)
		}
		lease := reply[1].([]any)[0].([]any)
		id, job, attempt := lease[0], lease[1].(string), lease[2].(int64)

		end := []any{"Q.ACK", "jobs", id}
		if err := handle(job); err != nil {
			log.Printf("attempt %d failed: %v", attempt, err)
			end = []any{"Q.NACK", "jobs", id, "DELAY", 100 * attempt}
		}
		if err := client.Do(ctx, end...).Err(); err != nil {
			log.Fatal(err)
		}
	}
}

// handle may see a job more than once.
func handle(job string) error {
	var mail struct{ To string }
	if err := json.Unmarshal([]byte(job), &mail); err != nil {
		return err
	}
	fmt.Println("mailed", mail.To)
	return nil
}
