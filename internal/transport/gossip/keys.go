package gossip

import (
	"bytes"
	"context"
	"slices"

	"github.com/hashicorp/memberlist"

	"github.com/catchment/catchment/internal/transport/auth"
)

// followKeys keeps a keyring as the secrets have it, until ctx ends.
func followKeys(ctx context.Context, secrets *auth.Secrets, ring *memberlist.Keyring) {
	_ = secrets.Until(ctx, func() bool {
		keys := secrets.Gossip() // each is of a valid length, so the ring refuses none
		for _, key := range keys {
			_ = ring.AddKey(key)
		}
		_ = ring.UseKey(keys[0])
		for _, old := range slices.Clone(ring.GetKeys()) {
			if !slices.ContainsFunc(keys, func(key []byte) bool { return bytes.Equal(key, old) }) {
				_ = ring.RemoveKey(old)
			}
		}
		return false
	})
}
