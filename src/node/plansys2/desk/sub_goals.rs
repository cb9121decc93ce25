//! The goal's conjuncts as trees of their own.
//!
//! They are cut from the problem expert's tree, because the codes of its operators differ between
//! versions.

use crate::node::plansys2::messages::{Node, Tree};

/// The conjuncts at these positions, each wrapped in `and`.
pub(super) fn cut(goal: &Tree, order: &[usize]) -> Vec<Tree> {
    let conjuncts = match goal.nodes.first() {
        Some(root) if root.node_type == Node::AND => &root.children[..],
        _ => &[0],
    };
    order.iter().filter_map(|&position| subtree(goal, *conjuncts.get(position)?)).collect()
}

/// `None` where the nodes are no tree.
fn subtree(goal: &Tree, root: u32) -> Option<Tree> {
    let mut nodes = vec![Node { node_type: Node::AND, ..Node::default() }];
    let mut open = vec![(0, root)];
    while let Some((parent, old)) = open.pop() {
        let node = goal.nodes.get(old as usize).filter(|_| nodes.len() <= goal.nodes.len())?;
        let new = nodes.len();
        open.extend(node.children.iter().rev().map(|&child| (new, child)));
        nodes[parent].children.push(new as u32);
        nodes.push(Node { node_id: new as u32, children: Vec::new(), ..node.clone() });
    }
    Some(Tree { nodes })
}
