use super::*;

fn subnet(text: &str) -> Subnet {
    let (address, prefix) = text.split_once('/').unwrap();
    Subnet {
        address: address.parse().unwrap(),
        prefix: prefix.parse().unwrap(),
    }
}

/// The plan of a node with one member, beside a route that is `attached` or not.
fn plan(ours: &str, member: &str, route: &str, attached: bool) -> Plan {
    let route = Route {
        to: subnet(route),
        interface: "eth0".into(),
        attached,
    };
    let lan = Lan {
        id: NodeId(1),
        network: "isac",
        ipv4: Some(subnet(ours)),
        members: vec![(NodeId(2), member.parse().ok())],
        absent: Vec::new(),
        routes: &[route],
    };
    lan.plan()
}

#[test]
fn an_address_that_would_hide_a_network_is_left_out_and_the_network_named() {
    for (route, attached, ours_stays, whose) in [
        ("10.77.0.0/24", true, false, Some(None)),
        ("10.77.0.0/24", false, false, Some(None)),
        ("10.0.0.0/8", true, false, Some(None)),
        ("10.77.0.0/25", true, false, Some(None)),
        ("10.77.0.128/25", true, true, Some(Some(NodeId(2)))),
        ("10.0.0.0/8", false, true, None),
        ("0.0.0.0/0", false, true, None),
        ("10.77.1.0/24", true, true, None),
    ] {
        let plan = plan("10.77.0.1/24", "10.77.0.200", route, attached);
        let has_ipv4 = plan.addresses.contains_key(&[10, 77, 0, 1].into());
        let found = (has_ipv4, plan.overlap.map(|it| it.member));
        assert_eq!(found, (ours_stays, whose), "{route}");
        assert!(plan.hosts.is_empty() && plan.addresses.keys().any(IpAddr::is_ipv4));
    }
}

fn automatic(id: u64) -> Subnet {
    Subnet::candidates("isac", NodeId(id)).next().unwrap()
}

#[test]
fn a_member_gets_a_route_of_its_own_only_where_that_hides_no_network() {
    let (auto, fixed) = (&automatic(1).to_string()[..], "192.168.7.1/24");
    let theirs = &automatic(2).address.to_string()[..];
    let around = &format!("{theirs}/16")[..];
    for (ours, member, route, routed, warned) in [
        (auto, theirs, "0.0.0.0/1", true, false),
        (auto, theirs, "10.0.0.0/8", true, false),
        (auto, theirs, around, false, true),
        (fixed, theirs, "10.0.0.0/8", true, false),
        (fixed, theirs, around, false, true),
        (auto, "10.0.0.1", "0.0.0.0/1", true, false),
        (auto, "10.0.0.1", "10.0.0.0/8", false, true),
        (fixed, "10.0.0.1", "0.0.0.0/1", false, false),
        (auto, "192.0.2.1", "0.0.0.0/1", false, false),
    ] {
        let plan = plan(ours, member, route, false);
        let found = (!plan.hosts.is_empty(), plan.overlap.is_some());
        assert_eq!(found, (routed, warned), "{ours}, {member}, {route}");
    }
}

#[test]
fn the_first_of_two_members_keeps_an_address_and_a_lost_one_its_route() {
    let (shared, lost) = (Ipv4Addr::new(10, 0, 0, 2), Ipv4Addr::new(10, 0, 0, 3));
    let lan = Lan {
        id: NodeId(1),
        network: "isac",
        ipv4: Some(automatic(1)),
        members: vec![(NodeId(3), Some(shared)), (NodeId(2), Some(shared))],
        absent: vec![(NodeId(4), lost)],
        routes: &[],
    };
    let plan = lan.plan();
    assert_eq!(plan.neighbours[&shared.into()], MacAddress::of(NodeId(3)));
    assert_eq!(
        (plan.neighbours.len(), plan.hosts),
        (5, [shared, lost].into())
    );
}

#[test]
fn a_nodes_automatic_address_never_changes() {
    let first = |network| Subnet::candidates(network, NodeId(0x1122_3344_5566_7788)).next();
    assert_eq!(first("isac").unwrap().to_string(), "10.153.48.72/32");
    assert_ne!(first("isac"), first("other"));
}
