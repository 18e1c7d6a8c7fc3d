// The heaviest matching of a sparse bipartite graph, by shortest augmenting paths.
//
// It runs several times a scan, mostly on a handful of pairs, where a call into SciPy's solver
// would cost more than the rest of the scan. The tests hold it to that solver.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

namespace rfls::association {

struct Edge {
  int row, column;
  double gain;
};

class Assignment {
 public:
  // The column of each row, or -1. The edges are ordered by row.
  const std::vector<int>& solve(const std::vector<Edge>& edges, int rows, int columns) {
    first_.assign(rows + 1, 0);
    for (const Edge& edge : edges) ++first_[edge.row + 1];
    for (int row = 0; row < rows; ++row) first_[row + 1] += first_[row];
    columns_.assign(columns + rows, {});  // each row has a spare one, which gains nothing
    chosen_.assign(rows, -1), profits_.assign(rows, 0);
    for (int row = 0; row < rows; ++row)
      if (first_[row] < first_[row + 1]) augment(edges, row, columns);
    for (int& column : chosen_)
      if (column >= columns) column = -1;
    return chosen_;
  }

 private:
  struct Column {
    double price = 0, distance = INFINITY;
    int owner = -1, from = -1;
    bool settled = false;
  };

  // Dijkstra's search from a new row to a free column, over costs of profit + price - gain.
  void augment(const std::vector<Edge>& edges, int start, int spare) {
    reached_.clear(), heap_.clear();
    double distance = 0;
    int end = -1;
    for (int row = start; row >= 0; row = columns_[end].owner) {
      for (int e = first_[row]; e < first_[row + 1]; ++e)
        reach(edges[e].column, row, distance + profits_[row] - edges[e].gain);
      reach(spare + row, row, distance + profits_[row]);
      do {
        std::pop_heap(heap_.begin(), heap_.end(), std::greater<>());
        end = heap_.back().second, heap_.pop_back();
      } while (columns_[end].settled);
      columns_[end].settled = true, distance = columns_[end].distance;
    }
    profits_[start] -= distance;
    for (int index : reached_) {
      Column& column = columns_[index];
      if (column.settled && column.owner >= 0) {
        column.price += distance - column.distance;
        profits_[column.owner] -= distance - column.distance;
      }
      column.distance = INFINITY, column.settled = false;
    }
    while (end >= 0) {
      const int row = columns_[end].owner = columns_[end].from;
      std::swap(chosen_[row], end);
    }
  }

  void reach(int index, int row, double distance) {
    Column& column = columns_[index];
    distance += column.price;
    if (column.settled || distance >= column.distance) return;
    if (column.distance == INFINITY) reached_.push_back(index);
    column.distance = distance, column.from = row;
    heap_.emplace_back(distance, index);
    std::push_heap(heap_.begin(), heap_.end(), std::greater<>());
  }

  std::vector<int> first_, chosen_, reached_;
  std::vector<double> profits_;
  std::vector<Column> columns_;
  std::vector<std::pair<double, int>> heap_;
};

}  // namespace rfls::association
