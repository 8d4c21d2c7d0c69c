//! From the neighbours' lists to members and routes.

use super::*;
use crate::logic::node::mesh::Mesh;

#[test]
fn a_member_is_reached_through_the_neighbour_that_lists_it_and_leaves_with_that() {
    let (cx, mut mesh) = (&mut context(), Mesh::new(SLOT));
    let mut links = links(cx, &[1, 2], false);
    assert!(mesh.rebuild(cx, START, &mut links, SIX).members && !mesh.is_informed());
    list(cx, &mut links, 1, &[(9, 1), (ME.0, 1)]);
    assert!(mesh.rebuild(cx, START, &mut links, SIX).members && mesh.is_informed());
    assert_eq!(mesh.roster().via(NodeId(9)), Some(NodeId(2)));
    assert!(!mesh.rebuild(cx, START, &mut links, SIX).members);

    links.remove(cx, 1, Loss::Left);
    assert!(mesh.rebuild(cx, START, &mut links, SIX).members);
    assert!(cx.absentees.at(START).map(|lost| lost.id.0).eq([2, 9]));
}
