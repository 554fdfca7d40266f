package spatial

// Contest is the former name of [Bichromatic].
//
// Deprecated: Use [Bichromatic].
type Contest = Bichromatic
