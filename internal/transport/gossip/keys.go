package gossip

import (
	"bytes"
	"context"
	"slices"

	"github.com/hashicorp/memberlist"

	"github.com/catchment/catchment/internal/transport/auth"
)

// followKeys keeps a keyring equal to the secrets' gossip keys, until ctx ends. So keys rotate with no restart.
func followKeys(ctx context.Context, secrets *auth.Secrets, ring *memberlist.Keyring) {
	_ = secrets.Until(ctx, func() bool {
		setKeys(ring, secrets.Gossip())
		return false // never done: run again at the next change
	})
}

// setKeys makes a ring encrypt with the first key, and decrypt with any of them.
//
// The ring refuses to use a key that it lacks, or to remove the one in use, and the order of the steps avoids both.
// The secrets have checked the keys' lengths, so no step can fail.
func setKeys(ring *memberlist.Keyring, keys [][]byte) {
	for _, key := range keys {
		_ = ring.AddKey(key)
	}
	_ = ring.UseKey(keys[0])
	for _, old := range slices.Clone(ring.GetKeys()) {
		if !slices.ContainsFunc(keys, func(key []byte) bool { return bytes.Equal(key, old) }) {
			_ = ring.RemoveKey(old)
		}
	}
}
