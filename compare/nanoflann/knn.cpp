// Answers the queries in a file of 3-D vectors with nanoflann. For each k that it
// reads from standard input, it prints the queries a second, and the sum of the
// squared k-th distances.
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <nanoflann.hpp>
#include <vector>

struct Cloud {
  std::vector<double> xyz;
  size_t count;
  size_t kdtree_get_point_count() const { return count; }
  double kdtree_get_pt(size_t i, size_t axis) const { return xyz[3 * i + axis]; }
  template <class Box> bool kdtree_get_bbox(Box &) const { return false; }
};

int main(int, char **argv) {
  size_t points = atol(argv[2]), queries = atol(argv[3]);
  Cloud cloud{std::vector<double>(3 * (points + queries)), points};
  FILE *file = fopen(argv[1], "rb");
  if (!file || fread(cloud.xyz.data(), sizeof(double), cloud.xyz.size(), file) != cloud.xyz.size()) return 1;
  nanoflann::KDTreeSingleIndexAdaptor<nanoflann::L2_Simple_Adaptor<double, Cloud>, Cloud, 3> tree(3, cloud, {16});
  for (size_t k; scanf("%zu", &k) == 1; fflush(stdout)) {
    std::vector<uint32_t> ids(k);
    std::vector<double> ranks(k);
    double sum = 0;
    auto start = std::chrono::steady_clock::now();
    for (size_t i = points; i < points + queries; i++) {
      tree.knnSearch(&cloud.xyz[3 * i], k, ids.data(), ranks.data());
      sum += ranks[k - 1];
    }
    printf("%.17g %.17g\n", queries / std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count(), sum);
  }
}
