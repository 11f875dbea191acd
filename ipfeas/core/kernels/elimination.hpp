// The order in which to eliminate the nodes of a graph, and the places that a factor then has.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>
#include <utility>

#include "arrays.hpp"

using Edges = std::vector<std::pair<int, int>>;

// Minimum degree on the graph itself. Each node's neighbours as it goes are its column of the factor.
class MinimumDegree {
public:
    Ints order, start{0}, rows;  // the rows are nodes, in no order

    MinimumDegree(int count, const Edges& edges)
        : lists_(count), mark_(count, -1), head_(count + 1, -1), next_(count), previous_(count) {
        for (auto [one, other] : edges) ++lists_[one].room, ++lists_[other].room;
        int used = 0;
        for (List& list : lists_) list.at = used, used += list.room += SPARE;
        pool_.reserve(2 * static_cast<std::size_t>(used));
        pool_.resize(used);
        for (auto [one, other] : edges) append(one, other), append(other, one);
        // Scanning a hub's list for each neighbour would take quadratic time, so hubs go last, as one clique.
        Ints hubs;
        const int most = 32 + static_cast<int>(8 * std::sqrt(count));
        for (int node = count - 1; node >= 0; --node) {
            ++stamp_;
            keep(node, [&](int other) { return std::exchange(mark_[other], stamp_) != stamp_; });
            lists_[node].hub = lists_[node].size > most;
            lists_[node].hub ? hubs.push_back(node) : enter(node);
        }
        while (count_of(order) < count - count_of(hubs)) {
            while (head_[least_] < 0) ++least_;
            eliminate(head_[least_]);
        }
        while (!hubs.empty()) emit_last_of(hubs);
    }

private:
    static constexpr int SPARE = 2;
    struct List {
        int at = 0, size = 0, room = 0;
        bool hub = false, gone = false;
    };
    std::vector<List> lists_;
    Ints pool_, clique_;
    std::vector<Index> mark_;
    Ints head_, next_, previous_;  // the nodes of each degree
    Index stamp_ = 0;
    int least_ = 0;

    void eliminate(int node) {
        leave(node);
        const auto first = pool_.begin() + lists_[node].at;
        clique_.assign(first, first + lists_[node].size);
        clique_.push_back(node);
        emit_last_of(clique_);
        for (int neighbour : clique_) {
            if (lists_[neighbour].hub) continue;
            leave(neighbour);
            mark_[neighbour] = ++stamp_;
            keep(neighbour, [&](int other) { return mark_[other] = stamp_, other != node; });
            for (int other : clique_)
                if (mark_[other] != stamp_) append(neighbour, other);
        }
        // Those with no neighbour outside the clique cause no fill, and go at once.
        const int size = count_of(clique_);
        const auto stays = [&](int other) { return lists_[other].hub || lists_[other].size >= size; };
        const int staying = static_cast<int>(std::partition(clique_.begin(), clique_.end(), stays) - clique_.begin());
        while (count_of(clique_) > staying) emit_last_of(clique_);
        for (int neighbour : clique_) {
            if (lists_[neighbour].hub) continue;
            if (staying < size) keep(neighbour, [&](int other) { return !lists_[other].gone; });
            enter(neighbour);
        }
    }

    void emit_last_of(Ints& clique) {
        order.push_back(clique.back());
        lists_[clique.back()].gone = true;
        clique.pop_back();
        rows.insert(rows.end(), clique.begin(), clique.end());
        if (count_of(rows) > MOST) throw std::bad_alloc();
        start.push_back(count_of(rows));
    }

    template <class Test>
    void keep(int node, Test wanted) {
        int* list = pool_.data() + lists_[node].at;
        int size = 0;
        for (int k = 0, end = lists_[node].size; k < end; ++k) {
            const int other = list[size] = list[k];
            size += wanted(other);
        }
        lists_[node].size = size;
    }

    void append(int node, int other) {
        List& list = lists_[node];
        if (list.size == list.room) {
            const int at = count_of(pool_);
            pool_.resize(pool_.size() + (list.room *= 2));
            std::copy_n(pool_.begin() + std::exchange(list.at, at), list.size, pool_.begin() + at);
        }
        pool_[list.at + list.size++] = other;
    }

    void enter(int node) {
        const int degree = lists_[node].size;
        previous_[node] = -1;
        next_[node] = std::exchange(head_[degree], node);
        if (next_[node] >= 0) previous_[next_[node]] = node;
        least_ = std::min(least_, degree);
    }

    void leave(int node) {
        (previous_[node] < 0 ? head_[lists_[node].size] : next_[previous_[node]]) = next_[node];
        if (next_[node] >= 0) previous_[next_[node]] = previous_[node];
    }
};

// Rows and columns are ranks in the order. A column's first place is its diagonal, and its rows rise.
struct Elimination {
    struct Source {
        int place, column;
    };
    const int count;
    const Edges edges;
    Ints rank, start, row;
    Ints source_start;  // for each row, its places left of the diagonal
    std::vector<Source> sources;

    Elimination(int nodes, Edges joined) : count(nodes), edges(std::move(joined)), rank(nodes) {
        const MinimumDegree found(count, edges);
        for (int k = 0; k < count; ++k) rank[found.order[k]] = k;
        source_start.assign(count + 1, 0);
        for (int node : found.rows) ++source_start[rank[node] + 1];
        std::partial_sum(source_start.begin(), source_start.end(), source_start.begin());
        // Going through the rows and back sorts every column.
        Ints filled = source_start;
        sources.resize(found.rows.size());
        for (int k = 0; k < count; ++k)
            for (int at = found.start[k]; at < found.start[k + 1]; ++at)
                sources[filled[rank[found.rows[at]]]++].column = k;
        start = found.start;
        for (int k = 0; k <= count; ++k) start[k] += k;
        filled = start;
        row.resize(start[count]);
        for (int k = 0; k < count; ++k) {
            row[filled[k]++] = k;
            for (int at = source_start[k]; at < source_start[k + 1]; ++at)
                row[sources[at].place = filled[sources[at].column]++] = k;
        }
    }

    int place(int one, int other) const {
        const int column = std::min(one, other);
        const auto first = row.begin() + start[column], last = row.begin() + start[column + 1];
        return static_cast<int>(std::lower_bound(first, last, std::max(one, other)) - row.begin());
    }

    // Matrices on one graph that are alive together share one. No kernel lets go of the interpreter's lock.
    static std::shared_ptr<const Elimination> of(int nodes, Edges edges) {
        static std::weak_ptr<const Elimination> last;
        auto found = last.lock();
        if (!found || found->count != nodes || found->edges != edges)
            last = found = std::make_shared<const Elimination>(nodes, std::move(edges));
        return found;
    }
};
