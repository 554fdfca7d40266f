package spatial

// These are the numeric margins that several files share. Those with one use are declared beside it.
//
// Ranks are compared exactly, with no tolerance. A margin only widens a bound that is used for pruning, so one that is
// too large costs a little time, and one that is too small could lose a hit. The exceptions are in cone.go, where two
// margins are part of the definition of a Cone, and in the drawing of a Diagram.
//
// In this package's comments, u is the unit roundoff, 2⁻⁵³ or about 1.1e-16: the greatest relative error of one
// floating-point operation. Error bounds are given to first order in u.
const (
	// rankMargin is the relative margin for a bound that is computed by other operations than the rank itself.
	//
	// In a Euclidean rank, each difference errs by u, so its square errs by 2u, and by u more when it is rounded.
	// The squares are not negative, so adding up to 16 of them adds at most 15u. A rank thus errs by at most
	// 18u = 2e-15, and an L1 or LInf rank by less. A comparison involves two ranks and a few more operations,
	// such as a square root, which comes to under 50u. The margin is about 9000u.
	rankMargin = 1e-12

	// geometryMargin is the relative margin for a bound that passes through a longer calculation, with unit vectors,
	// trigonometry or the triangle inequality. Each use errs by some tens or hundreds of u, and the margin is
	// about 9 million u. It is not tight, since a billionth of a length makes no difference to pruning.
	geometryMargin = 1e-9

	// underflowRank is the absolute margin for a rank. Relative bounds fail for squares below the least normal number,
	// 2.2e-308, which lose precision or become 0. Even if all 16 squares were lost, a rank would be off by under
	// 4e-307.
	underflowRank = 1e-300

	// underflowLength is the same margin for a length: the square root of underflowRank.
	underflowLength = 1e-150

	// minSignificantLength is the least length that a geometric argument relies on, when all else is 0. Its square is
	// 1e-200, so even a tiny share of that, such as a witness's advantage, is far above underflowRank.
	minSignificantLength = 1e-100
)
