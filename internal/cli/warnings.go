package cli

import (
	"fmt"
	"io"
	"sync"

	"github.com/catchment/catchment/client"
)

// maxPrintedWarnings bounds the warnings of one command, which may make any number of calls.
const maxPrintedWarnings = 100

// printWarnings returns the option that makes a client print each distinct warning once.
func printWarnings(w io.Writer) client.Option {
	var mu sync.Mutex
	printed := map[string]bool{}
	return client.WithWarnings(func(warning string) {
		mu.Lock()
		defer mu.Unlock()
		if !printed[warning] && len(printed) < maxPrintedWarnings {
			printed[warning] = true
			fmt.Fprintln(w, "warning:", printable(warning))
		}
	})
}
