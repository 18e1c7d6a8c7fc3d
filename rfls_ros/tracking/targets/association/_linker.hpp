// Cuts all chains at one scan, and joins the heads to the tails in the likeliest way.
//
// At the newest scan each tail is one new detection, and this is global nearest neighbours. At an
// older one it is hindsight: it undoes a swap, mends a broken track or frees a wrong link.
#pragma once

#include <tuple>
#include <utility>

#include "_assignment.hpp"
#include "_chain.hpp"

namespace rfls::association {

inline void remove_empty(std::vector<Chain>& chains) {
  const auto empty = [](const Chain& chain) { return chain.nodes.empty(); };
  chains.erase(std::remove_if(chains.begin(), chains.end(), empty), chains.end());
}

class Linker {
 public:
  Linker(const Judge& judge, std::vector<Chain>& chains) : judge_(judge), chains_(chains) {}

  void relink(Count cut) {
    cut_ = cut;
    gather();
    pairs_.clear(), edges_.clear();
    for (size_t head = 0; head < heads_.size(); ++head) find_rivals(head);
    for (Edge pair : pairs_)
      if (tails_[pair.column].ending >= 0 && (pair.gain = gain(pair)) > 0) edges_.push_back(pair);
    if (!endings_.empty()) apply(assignment_.solve(edges_, heads_.size(), tails_.size()));
  }

 private:
  static constexpr double kGate = 40;    // squared Mahalanobis distance
  static constexpr double kLoyalty = 1;  // by which a link must beat the one that it replaces
  // Of the tails in a head's gate, so many are looked at, and so many weighed.
  static constexpr int kMaxCandidates = 64, kMaxRivals = 6;

  struct Head {
    int chain, last, tail;  // `tail` is its own, or -1
  };

  struct Tail {
    int chain, first;
    int ending = -1;  // it is judged only if its link is in question
    double worth = 0;
  };

  // Where a tail begins.
  struct Start {
    double key;
    int tail;
    double time;
    Point position, variance;

    bool operator<(const Start& other) const {
      return std::tie(key, tail) < std::tie(other.key, other.tail);
    }
  };

  // A chain is a target or else clutter, so it weighs 1 + its odds.
  static double worth(double score) { return score > 20 ? score : std::log(1 + std::exp(score)); }

  void gather() {
    heads_.clear(), tails_.clear(), starts_.clear(), endings_.clear();
    for (int i = 0; i < int(chains_.size()); ++i) {
      const std::vector<Node>& nodes = chains_[i].nodes;
      const int size = nodes.size();
      int first = size, tail = -1;
      while (first && nodes[first - 1].scan >= cut_) --first;
      // A lone detection is worth another look only while it is new.
      if (first < size && (size > 1 || judge_.calendar.now - nodes[0].scan < 2))
        tail = tails_.size(), tails_.push_back({i, first});
      if (first && (tail >= 0 || is_open(chains_[i]))) heads_.push_back({i, first - 1, tail});
    }
    sort_starts();
  }

  // A track may be found again for as long as it is kept; a shorter chain is given up sooner.
  bool is_open(const Chain& chain) const {
    const Node& last = chain.nodes.back();
    return chain.id || (last.hits && judge_.calendar.misses_before(cut_, last) <= last.length + 1);
  }

  // Along the axis over which they spread most.
  void sort_starts() {
    Point low{INFINITY, INFINITY, INFINITY}, high{-INFINITY, -INFINITY, -INFINITY};
    widest_ = axis_ = 0;
    for (int t = 0; t < int(tails_.size()); ++t) {
      const Node& node = chains_[tails_[t].chain].nodes[tails_[t].first];
      Start& start = starts_.emplace_back(Start{0, t, node.time, node.position, {}});
      for (int a = 0; a < judge_.d; ++a) {
        low[a] = std::min(low[a], node.position[a]), high[a] = std::max(high[a], node.position[a]);
        widest_ = std::max(widest_, start.variance[a] = judge_.variance(node, a));
      }
    }
    for (int a = 1; a < judge_.d; ++a)
      if (high[a] - low[a] > high[axis_] - low[axis_]) axis_ = a;
    for (Start& start : starts_) start.key = start.position[axis_];
    std::sort(starts_.begin(), starts_.end());
  }

  // Pair a head with its own tail, and with the others that begin in its gate.
  void find_rivals(int index) {
    const Head& head = heads_[index];
    const std::vector<Node>& nodes = chains_[head.chain].nodes;
    const Node& last = nodes[head.last];
    const double slack = cut_ == judge_.calendar.now ? judge_.noise.slack() : 1;
    const double q = judge_.noise.density(), gate = kGate * std::max(1., slack / 2);
    const Axis early = last.belief[axis_].moved(judge_.calendar.time(cut_) - last.time, q);
    const Axis late = last.belief[axis_].moved(latest() - last.time, q);
    const double reach = std::sqrt(gate * (std::max(early.xx, late.xx) + widest_));
    const Start low{std::min(early.x, late.x) - reach}, high{std::max(early.x, late.x) + reach};

    Nearest<int, kMaxRivals> rivals;
    int inside = 0;
    double time = NAN;
    Belief moved{};
    const auto look_at = [&](const Start& start) {
      if (start.time != time)
        for (int a = 0; a < judge_.d; ++a) moved[a] = last.belief[a].moved(start.time - last.time, q);
      time = start.time;
      double distance = 0;
      for (int a = 0; a < judge_.d; ++a) {
        const double x = start.position[a] - moved[a].x, S = moved[a].xx + start.variance[a];
        if (x * x > gate * S) return;
        distance += x * x / S;
      }
      if (distance <= gate && start.tail != head.tail) rivals.offer(distance, start.tail), ++inside;
    };
    auto right = std::lower_bound(starts_.begin(), starts_.end(), Start{early.x}), left = right;
    for (bool more = true; more && inside < kMaxCandidates;) {  // outwards from the prediction
      more = false;
      if (right != starts_.end() && right->key <= high.key) look_at(*right++), more = true;
      if (left != starts_.begin() && left[-1].key >= low.key) look_at(*--left), more = true;
    }

    for (int i = 0; i < rivals.count; ++i)
      pairs_.push_back({index, rivals.items[i].value, 0}), question(rivals.items[i].value);
    if (head.tail < 0) return;
    pairs_.push_back({index, head.tail, 0});
    if (rivals.count || nodes[head.last + 1].gap) question(head.tail);
  }

  double latest() const { return judge_.calendar.time(judge_.calendar.now); }

  void question(int index) {
    Tail& tail = tails_[index];
    if (tail.ending >= 0) return;
    tail.ending = endings_.size();
    endings_.push_back(judge_.ending(chains_[tail.chain].nodes, tail.first));
    tail.worth = worth(endings_.back().alone);
  }

  // Of joining a head and a tail, over ending the one and beginning anew with the other.
  double gain(const Edge& pair) const {
    const Head& head = heads_[pair.row];
    const Tail& tail = tails_[pair.column];
    const Chain& chain = chains_[head.chain];
    const Node &last = chain.nodes[head.last], &next = chains_[tail.chain].nodes[tail.first];
    const double score = chain.shown ? std::max(last.score, kConfirm) : last.score;
    const double joined = worth(score + judge_.link(last, next, endings_[tail.ending]));
    const double bonus = head.tail == pair.column ? kLoyalty * std::min(joined, 1.) : 0;
    return joined + bonus - worth(judge_.ended(last, score)) - tail.worth;
  }

  void apply(const std::vector<int>& chosen) {
    for (size_t h = 0; h < heads_.size(); ++h)
      if (const int own = heads_[h].tail; own >= 0 && own != chosen[h] && tails_[own].ending >= 0)
        cut_off(tails_[own]);
    for (size_t h = 0; h < heads_.size(); ++h)
      if (chosen[h] >= 0 && chosen[h] != heads_[h].tail)
        join(chains_[heads_[h].chain], chains_[tails_[chosen[h]].chain]);
    for (const Tail& tail : tails_) drop_weak_start(chains_[tail.chain].nodes);
    remove_empty(chains_);
  }

  void cut_off(Tail& tail) {
    Chain& chain = chains_[tail.chain];
    Chain loose{{chain.nodes.begin() + tail.first, chain.nodes.end()}};
    chain.changed = std::min(chain.changed, cut_);
    chain.nodes.resize(tail.first);
    judge_.filter(loose.nodes, 0);
    tail.chain = chains_.size(), tail.first = 0;
    chains_.push_back(std::move(loose));
  }

  // The head's id lives on, if it has one.
  void join(Chain& head, Chain& tail) const {
    const size_t count = head.nodes.size();
    head.changed = std::min(head.changed, tail.nodes[0].scan);
    if (!head.id) head.id = tail.id, head.changed = 0;
    head.nodes.insert(head.nodes.end(), tail.nodes.begin(), tail.nodes.end());
    tail.nodes.clear();
    judge_.filter(head.nodes, count);
  }

  void drop_weak_start(std::vector<Node>& nodes) const {
    if (nodes.size() < 2 || nodes[0].hits) return;
    const auto strong = [](const Node& node) { return node.strong; };
    nodes.erase(nodes.begin(), std::find_if(nodes.begin(), nodes.end(), strong));
    judge_.filter(nodes, 0);
  }

  const Judge& judge_;
  std::vector<Chain>& chains_;
  Count cut_ = 0;
  std::vector<Head> heads_;
  std::vector<Tail> tails_;
  std::vector<Start> starts_;
  std::vector<Ending> endings_;
  std::vector<Edge> pairs_, edges_;
  Assignment assignment_;
  int axis_ = 0;
  double widest_ = 0;  // the greatest variance of a start
};

}  // namespace rfls::association
